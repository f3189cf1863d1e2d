"""`<scan>_seeds.tsv`: points in scanner millimetres, each with the tissue that it should have."""

import re
from dataclasses import dataclass
from pathlib import Path

from cortiflow.bids_specs.spreadsheets import number, read_table
from cortiflow.bids_specs.text import TextError
from cortiflow.errors import ScanError

_COLUMNS = {"x": ["x"], "y": ["y"], "z": ["z"], "tissue": ["tissue", "tissue name", "tissue_name", "label", "class"]}
_TISSUES = {
    **dict.fromkeys(["gm", "grey", "gray", "greymatter", "graymatter"], "GM"),
    **dict.fromkeys(["wm", "white", "whitematter"], "WM"),
    **dict.fromkeys(["csf", "fluid", "cerebrospinalfluid"], "CSF"),
}


@dataclass(frozen=True)
class Seed:
    point_mm: tuple[float, ...]
    tissue: str  # GM, WM or CSF
    line: int


def read_seeds(path: Path) -> list[Seed]:
    try:
        return [_seed(line, cells) for line, cells in read_table(path, _COLUMNS, only_ascii_matters=True)]
    except TextError as error:
        raise ScanError(f"the seeds in {path} cannot be read: {error}") from error


def _seed(line: int, cells: dict[str, str]) -> Seed:
    point = tuple(number(cells[axis], line, axis) for axis in "xyz")
    if not (tissue := _TISSUES.get(re.sub("[ _-]", "", cells["tissue"].casefold()))):
        raise TextError(f"line {line}: the tissue {cells['tissue']!r} is unknown. Write GM, WM or CSF.")
    return Seed(point, tissue, line)
