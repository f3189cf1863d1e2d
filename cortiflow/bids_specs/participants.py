"""participants.tsv, as people save it."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cortiflow.bids_specs.sessions import ABSENT, PARTICIPANT
from cortiflow.bids_specs.spreadsheets import number, read_table
from cortiflow.bids_specs.text import TextError

Participants = dict[str, dict[str, str]]  # by subject: each further column's text; "" if it is absent


def read_participants(bids_dir: Path, subjects: Sequence[str]) -> Participants:
    """Of those subjects that have a row. Decimal commas become points. An error names the file."""
    if not (path := bids_dir / "participants.tsv").is_file():
        return {}
    try:
        rows = read_table(path, {"participant_id": PARTICIPANT}, others=True)
        exact, found = set(subjects), Participants()
        unpadded = {_plain(subject): subject for subject in subjects}  # a spreadsheet drops the zeros of 01
        for line, cells in rows:
            if not (written := cells.pop("participant_id")):
                raise TextError(f"line {line}: the participant is blank. Fill it in.")
            own = {column: _value(text) for column, text in cells.items()}
            named = f"sub-{written.removeprefix('sub-')}"
            subject = named if named in exact else unpadded.get(_plain(written))
            if subject and found.setdefault(subject, own) != own:
                raise TextError(f"line {line}: {subject} appears twice, with different values. Remove one.")
    except TextError as error:
        raise TextError(f"{path}: {error}") from error
    return found


def _plain(label: str) -> str:
    label = label.casefold().removeprefix("sub-")
    return str(int(label)) if label.isdecimal() else label


def _value(text: str) -> str:
    if text.casefold() in ABSENT:
        return ""
    with suppress(TextError):
        number(text, 0, "")
        return text.replace(",", ".").replace("\u2212", "-").replace("\u2013", "-").removeprefix("'")
    return text


def ages_of(participants: Participants) -> dict[str, float]:
    """Those that are numbers."""
    ages = {}
    for subject, cells in participants.items():
        with suppress(TextError, StopIteration):
            ages[subject] = number(next(text for name, text in cells.items() if name.casefold() == "age"), 0, "")
    return ages
