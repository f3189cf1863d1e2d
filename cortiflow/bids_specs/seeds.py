"""`<scan>_seeds.tsv`: points in scanner millimetres, each with the tissue that it should have."""

import re
from dataclasses import dataclass
from pathlib import Path

from cortiflow.algorithms.structures.labels import STRUCTURES, Label
from cortiflow.errors import ScanError
from cortiflow.formats.spreadsheets import number, read_table
from cortiflow.formats.text import TextError, read_text

_COLUMNS = {
    "x": ["x"],
    "y": ["y"],
    "z": ["z"],
    "tissue": ["tissue", "tissue name", "tissue_name", "label", "class", "structure"],
}
CARRIED = "# Carried from the sessions of a template\n"
_STRUCTURES = {each.name: int(label) for label, each in STRUCTURES.items()}


def _key(name: str) -> str:
    return re.sub("^(left|right)|[ _-]", "", name.casefold())


_TISSUES = {
    **dict.fromkeys(["gm", "grey", "gray", "greymatter", "graymatter"], "GM"),
    **dict.fromkeys(["wm", "white", "whitematter"], "WM"),
    **dict.fromkeys(["csf", "fluid", "cerebrospinalfluid"], "CSF"),
    **{_key(name): name for name in _STRUCTURES},
    "cortex": STRUCTURES[Label.CORTEX].name,
    "ventricle": STRUCTURES[Label.VENTRICLE].name,
}


@dataclass(frozen=True)
class Seed:
    point_mm: tuple[float, ...]
    tissue: str  # GM, WM, CSF, or a structure's name without its side
    line: int
    carried: bool = False  # from a session to its template, whose brain may end just short of it

    @property
    def structure(self) -> int | None:
        return _STRUCTURES.get(self.tissue)


def read_seeds(path: Path) -> list[Seed]:
    try:
        carried = read_text(path, only_ascii_matters=True).startswith(CARRIED)
        return [_seed(line, cells, carried) for line, cells in read_table(path, _COLUMNS, only_ascii_matters=True)]
    except TextError as error:
        raise ScanError(f"the seeds in {path} cannot be read: {error}") from error


def _seed(line: int, cells: dict[str, str], carried: bool) -> Seed:
    point = tuple(number(cells[axis], line, axis) for axis in "xyz")
    if not (tissue := _TISSUES.get(_key(cells["tissue"]))):
        raise TextError(f"line {line}: the tissue {cells['tissue']!r} is unknown. Write GM, WM or CSF, or a structure.")
    return Seed(point, tissue, line, carried)
