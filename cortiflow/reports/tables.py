"""The tables of the group level."""

import math
from collections.abc import Iterable, Mapping
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import pandas as pd

from cortiflow import files
from cortiflow.formats.spreadsheets import as_text
from cortiflow.reports.columns import COLUMNS
from cortiflow.reports.overlap import METRICS

Row = Mapping[str, Any]
_ABSENT = "n/a"
_BLOCK = 1000  # numbers that are formatted in one call


def table(kind: str, rows: Iterable[Row]) -> pd.DataFrame:
    names = list(COLUMNS[kind])
    return pd.DataFrame([tuple(map(row.get, names, repeat(math.nan))) for row in rows], columns=names)


def _cells(column: pd.Series) -> Iterable[str]:
    """As pandas' `to_csv` writes them, which takes four times as long."""
    if column.name == "mean":  # of an image in any unit, such as a diffusivity of 0.0007
        return (_ABSENT if pd.isna(value) else f"{value:.6g}" for value in column)
    if column.dtype.kind == "f":
        blocks = (column.to_numpy()[start : start + _BLOCK].tolist() for start in range(0, len(column), _BLOCK))
        cells = (("%.4f " * len(block) % tuple(block)).replace("nan", _ABSENT).split() for block in blocks)
        return chain.from_iterable(cells)
    codes, values = pd.factorize(column)
    texts = [(as_text(value) or _ABSENT) if isinstance(value, str) else str(value) for value in values]
    quoted = ['"{}"'.format(text.replace('"', '""')) if '"' in text else text for text in texts]
    return map([*quoted, _ABSENT].__getitem__, codes.data)


def write_table(kind: str, frame: pd.DataFrame, path: Path, ledger: files.Ledger | None = None) -> Path:
    """Write a TSV file, and beside it a JSON file to explain its columns."""
    lines = map("\t".join, zip(*(_cells(frame[name]) for name in frame), strict=True))
    text = "\n".join(["\t".join(frame.columns), *lines, ""])
    dictionary = {
        name: {"Description": description} | ({"Units": unit} if unit else {})
        for name, (description, unit) in COLUMNS[kind].items()
    }
    if ledger:
        ledger.write(path.with_suffix(".json"), files.as_json(dictionary))
        return ledger.write(path, text)
    files.write_text(path, text)
    files.write_json(path.with_suffix(".json"), dictionary)
    return path


def overlap_summary(overlap: pd.DataFrame) -> str:
    """A line for each structure: the number of scans, the worst Dice, and the mean of each metric."""
    by_structure = overlap.astype(dict.fromkeys(METRICS, float)).groupby("structure", sort=False)
    summary = by_structure[["dice", *(name for name in METRICS if name != "dice")]].mean()
    summary.insert(0, "scans", by_structure.size())
    summary.insert(2, "worst_dice", by_structure["dice"].min())
    return str(summary.reset_index().to_string(index=False, float_format="%.3f", na_rep="n/a"))
