"""When each session took place, from sessions.tsv as people save it."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from dateutil import parser

from cortiflow.formats.spreadsheets import MissingColumnsError, number, read_table
from cortiflow.formats.text import TextError

_SESSION = ["session_id", "session id", "session", "ses"]
PARTICIPANT = [
    word + ending
    for word in ("participant", "subject", "subj", "sub", "patient")
    for ending in ("_id", " id", "id", "")
]
_TIMES = {"acq_time": ["acq_time", "acq time"], "age": ["age", "age (years)", "age_years"]}  # the finer one first
ABSENT = ("", "n/a", "na", "nan", "#n/a", "-")
_SPREADSHEET_ZERO, _YEAR = datetime(1899, 12, 30), timedelta(days=365.25)
_OLDEST = 130


def session_years(bids_dir: Path, subject: str, labels: Iterable[str]) -> dict[str, float]:
    """The times of those of these sessions that have one. An error names the file."""
    paths = (
        bids_dir / subject / f"{subject}_sessions.tsv",
        bids_dir / subject / "sessions.tsv",
        bids_dir / "sessions.tsv",
    )
    if not (path := next((path for path in paths if path.is_file()), None)):
        return {}
    try:
        times = read_years(path, subject, shared=path.parent == bids_dir and len(list(bids_dir.glob("sub-*"))) > 1)
    except TextError as error:
        raise TextError(f"{path}: {error}") from error
    return {
        label: times.get(label, time)
        for label in labels
        for written, time in times.items()
        if same_label(written, label)
    }


def read_years(path: Path, subject: str, *, shared: bool = False) -> dict[str, float]:
    """Each session's time in years, from any one zero: from acq_time, or from age if that knows more sessions.

    A `shared` file serves several subjects, and must say whose each row is.
    """
    read_table(path, {"session_id": _SESSION} | ({"participant_id": PARTICIPANT} if shared else {}))
    found = [dict[str, float]()]
    for column, headings in _TIMES.items():
        own = _rows(path, subject, {column: headings})
        rows = [(line, cells) for line, cells in own if cells[column].casefold() not in ABSENT]
        cells = [(line, each[column]) for line, each in rows]
        times = _dates(cells) if column == "acq_time" else [_age(text, line) for line, text in cells]
        found.append(years := dict[str, float]())
        for (line, each), time in zip(rows, times, strict=True):
            if years.setdefault(name := f"ses-{each['session_id'].removeprefix('ses-')}", time) != time:
                raise TextError(f"line {line}: {name} appears twice, with different times. Remove one.")
        if own and len(rows) == len(own):
            break
    return max(found, key=len)


def _rows(path: Path, subject: str, column: dict[str, list[str]]) -> list[tuple[int, dict[str, str]]]:
    """The subject's own; none if the file lacks the column. Merged cells leave an ID blank: it is the one above."""
    with suppress(MissingColumnsError):
        own, owner = [], ""
        for line, cells in read_table(path, {"session_id": _SESSION, "participant_id": PARTICIPANT, **column}):
            if not (owner := cells["participant_id"] or owner):
                raise TextError(f"line {line}: the participant is blank, and none stands above. Fill it in.")
            if same_label(owner, subject):
                own.append((line, cells))
        return own
    with suppress(MissingColumnsError):
        return read_table(path, {"session_id": _SESSION, **column})
    return []


def same_label(written: str, label: str) -> bool:
    """A spreadsheet drops the zeros of 01."""
    one, other = (re.sub("^(sub|ses)-", "", each) for each in (written, label))
    return one == other or (one.isdecimal() and other.isdecimal() and int(one) == int(other))


def _age(text: str, line: int) -> float:
    if re.fullmatch(r"\d+ ?\+|[<>]=? ?\d+", text):
        raise TextError(
            f"line {line}: the age {text} is a bound, and gives no interval. Give every session an acq_time."
        )
    if not 0 <= (age := number(text, line, "age")) <= _OLDEST:
        raise TextError(f"line {line}: age is {text}. Give it in years.")
    return age


def _dates(cells: list[tuple[int, str]]) -> list[float]:
    """One order of day and month must suit every row, and only one."""
    for line, text in cells:
        if re.match(r"\d{6}(?!\d)|(?!19|20)\d{8}|\d\d-\d\d-\d\d(?!\d)", text):
            raise TextError(
                f"line {line}: the date {text} is ambiguous: the year may be first or last. Write it as 2024-12-31."
            )
    readings = [[_date(text, day_first) for _, text in cells] for day_first in (False, True)]
    whole = [[date for date in dates if date] for dates in readings if all(dates)]
    for (line, text), one, other in zip(cells, *readings, strict=True):
        if not (one or other) or (not whole and not one):
            raise TextError(
                f"line {line}: acq_time is {text!r}, which is no date like the others. Write it as 2024-12-31."
            )
        if len(whole) == 2 and one != other:
            raise TextError(
                f"line {line}: the date {text} is ambiguous: either number may be the day. Write it as 2024-12-31."
            )
    return [(date - _SPREADSHEET_ZERO) / _YEAR for date in whole[0]]


def _date(text: str, day_first: bool) -> datetime | None:
    if re.fullmatch(r"\d{5}([.,]\d+)?", text):
        return _SPREADSHEET_ZERO + timedelta(days=float(text.replace(",", ".")))
    with suppress(ValueError, OverflowError):
        numeric = re.match(r"(\d\d?)([./-])(\d\d?)\2\d\d", text)
        day_first = bool(numeric) and (day_first or "." in text[:3])  # no one writes the month first with points
        dates = {parser.parse(text, default=datetime(year, 1, 1), dayfirst=day_first, ignoretz=True) for year in (1, 2)}
        if len(dates) == 1 and (not numeric or next(iter(dates)).day == int(numeric[1 if day_first else 3])):
            return dates.pop()
    return None
