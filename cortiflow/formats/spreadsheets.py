"""Small tables as people save them: any encoding and separator, with a title and empty rows."""

import csv
import io
import re
import unicodedata
from collections.abc import Container, Mapping, Sequence
from pathlib import Path
from typing import Any

from cortiflow.formats.text import TextError, read_text

_SEPARATORS = "\t;,| "
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d{1,2})?")


class MissingColumnsError(TextError):
    pass


def read_table(
    path: Path, columns: Mapping[str, Sequence[str]], *, only_ascii_matters: bool = False, others: bool = False
) -> list[tuple[int, dict[str, str]]]:
    """Each row's line number, and its cells in `columns`: a name, and the headings that it may have.

    With `others`, the remaining columns come too, with their headings and cells as they were typed.
    """
    lines = io.StringIO(read_text(path, only_ascii_matters=only_ascii_matters)).readlines()
    for start, line in enumerate(lines):
        for separator in _SEPARATORS:
            headings = [_heading(cell) for cell in next(_reader([line], separator), [])]
            places = {name: [i for i, text in enumerate(headings) if text in known] for name, known in columns.items()}
            if all(places.values()):
                taken = [found[0] for found in places.values()]
                for place, cell in enumerate(next(_reader([line], separator)) * others):
                    if place not in taken and (name := _on_one_line(cell)):
                        places.setdefault(name, []).append(place)
                return _rows(lines, start, separator, headings, places, columns.keys())
    raise MissingColumnsError(f"no line is a header with the columns {', '.join(columns)}. Add one above the rows.")


def _rows(
    lines: list[str],
    header: int,
    separator: str,
    headings: list[str],
    places: Mapping[str, list[int]],
    ours: Container[str],
) -> list[tuple[int, dict[str, str]]]:
    for name, found in places.items():
        if [headings[place] for place in found].count(headings[found[0]]) > 1:
            raise TextError(f"line {header + 1}: the column {name} appears twice. Remove one.")
    reader, rows = _reader(lines[header + 1 :], separator), []
    width = max(index for index, heading in enumerate(headings) if heading) + 1
    for raw in reader:
        line, cells = header + 1 + reader.line_num, [_clean(cell) for cell in raw]
        if not any(cells) or re.match(r"#(\s|$)", cells[0]) or list(map(_heading, cells)) == headings:
            continue
        if raw[-1].endswith("\n"):
            raise TextError(f"line {line}: a quotation mark above is never closed. Remove it.")
        if any(cells[width:]):
            hint = " Decimal commas need quotes, or another separator." if separator == "," else ""
            raise TextError(f"line {line}: it has more cells than the header's {width}.{hint}")
        raw += [""] * (width - len(raw))
        rows.append(
            (line, {name: (_clean if name in ours else _on_one_line)(raw[at[0]]) for name, at in places.items()})
        )
    return rows


def _reader(lines: list[str], separator: str) -> Any:
    return csv.reader((line.replace("\0", "")[:100_000] for line in lines), delimiter=separator, skipinitialspace=True)


def _clean(cell: str) -> str:
    return _on_one_line(unicodedata.normalize("NFKC", cell))


def _on_one_line(cell: str) -> str:
    """Without invisible characters, and with single spaces."""
    return " ".join("".join(char for char in cell if unicodedata.category(char) != "Cf").split())


def _heading(cell: str) -> str:
    return re.sub(r"[ _]*[(\[]?mm[)\]]?$", "", _clean(cell).lstrip("# ").casefold())


def number(cell: str, line: int, column: str) -> float:
    """A decimal point or comma. Our numbers are small, so a comma never groups thousands."""
    text = re.sub("[\u2212\u2013]", "-", cell).removeprefix("'")
    if not _NUMBER.fullmatch(text):
        raise TextError(f"line {line}: {column} is {repr(cell) if cell else 'empty'}, not a number. Correct it.")
    return float(text.replace(",", "."))


def as_text(cell: str) -> str:
    """A cell on one line, with an apostrophe in front if a spreadsheet would take it for a formula."""
    cell = " ".join(cell.split())
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
