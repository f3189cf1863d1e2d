"""The user's verdicts on the scans, as group.html saves them or as a spreadsheet has saved them again."""

from pathlib import Path

from cortiflow.errors import UsageError
from cortiflow.formats.spreadsheets import read_table
from cortiflow.formats.text import TextError

RATINGS = "ratings.tsv"
_UNRATED = ("", "n/a")


def read_ratings(edits_dir: Path | None) -> dict[str, str]:
    """good or bad, by a scan's name with its suffix."""
    if not (edits_dir and (path := edits_dir / RATINGS).is_file()):
        return {}
    ratings: dict[str, str] = {}
    try:
        for line, cells in read_table(path, {"scan": ["scan"], "rating": ["rating"]}, only_ascii_matters=True):
            if (rating := cells["rating"].casefold()) not in ("good", "bad", *_UNRATED):
                raise TextError(f"line {line}: the rating is {cells['rating']!r}. Write good or bad.")
            if rating not in _UNRATED and ratings.setdefault(cells["scan"], rating) != rating:
                raise TextError(f"line {line}: {cells['scan']} is rated both good and bad. Remove one.")
    except TextError as error:
        raise UsageError(f"The ratings in {path} cannot be read: {error}") from error
    return ratings
