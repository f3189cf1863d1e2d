"""participants.tsv, as people save it."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from cortiflow.bids_specs.sessions import ABSENT, PARTICIPANT
from cortiflow.formats.spreadsheets import number, read_table
from cortiflow.formats.text import TextError

Participants = dict[str, dict[str, str]]  # by subject: each further column's text; "" if it is absent
_COMMA_NUMBER = re.compile(r"[+\-\u2212\u2013]?\d*,\d+([eE][+-]?\d+)?")
_WHOLE_NUMBER = re.compile(r"[+\-\u2212\u2013]?\d+")
_THOUSANDS = re.compile(r"[+\-\u2212\u2013]?[1-9]\d{0,2},\d{3}")


def read_participants(
    bids_dir: Path, subjects: Sequence[str], warn: Callable[[str], None] = lambda _: None
) -> Participants:
    """Of those subjects that have a row. Cells are as typed, but for plain decimal commas. An error names the file."""
    if not (path := bids_dir / "participants.tsv").is_file():
        return {}
    try:
        rows = read_table(path, {"participant_id": PARTICIPANT}, others=True)
        for column in sorted(rows[0][1].keys() - {"participant_id"}) if rows else ():
            if doubtful := _settle_column(column, [cells for _, cells in rows]):
                warn(
                    f"{path}: the column {column} stays as it is, since the comma of {doubtful} may be no decimal "
                    "comma. Write its numbers with a decimal point, and without commas."
                )
        exact, found = set(subjects), Participants()
        unpadded = {_plain(subject): subject for subject in subjects}  # a spreadsheet drops the zeros of 01
        for line, cells in rows:
            if not (written := cells.pop("participant_id")):
                raise TextError(f"line {line}: the participant is blank. Fill it in.")
            named = f"sub-{written.removeprefix('sub-')}"
            subject = named if named in exact else unpadded.get(_plain(written))
            if subject and found.setdefault(subject, cells) != cells:
                raise TextError(f"line {line}: {subject} appears twice, with different values. Remove one.")
    except TextError as error:
        raise TextError(f"{path}: {error}") from error
    return found


def _plain(label: str) -> str:
    label = label.casefold().removeprefix("sub-")
    return str(int(label)) if label.isdecimal() else label


def _settle_column(column: str, rows: list[dict[str, str]]) -> str:
    """Blank its absent cells, and turn its commas into points if all are plainly decimal. Returns one that is not."""
    for cells in rows:
        if cells[column].casefold() in ABSENT:
            cells[column] = ""
    given = [cells[column] for cells in rows if cells[column]]
    if not (commas := [text for text in given if _COMMA_NUMBER.fullmatch(text)]):
        return ""
    all_numbers = len(commas) + sum(bool(_WHOLE_NUMBER.fullmatch(text)) for text in given) == len(given)
    if not all_numbers or all(map(_THOUSANDS.fullmatch, commas)):
        return commas[0]
    for cells in rows:
        cells[column] = re.sub("[\u2212\u2013]", "-", cells[column]).replace(",", ".")
    return ""


def ages_of(participants: Participants) -> dict[str, float]:
    """Those that are numbers."""
    ages = {}
    for subject, cells in participants.items():
        with suppress(TextError, StopIteration):
            ages[subject] = number(next(text for name, text in cells.items() if name.casefold() == "age"), 0, "")
    return ages
