"""The meshes and level sets that pass between nodes."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from cortiflow.algorithms.morphometry.sheet import MeasuredSheet
from cortiflow.algorithms.sphere.inflation import Folds
from cortiflow.algorithms.types import BoolArray
from cortiflow.formats import volumes

HEMIS = ("L", "R")


def write_arrays(path: Path, sides: Iterable[Iterable[np.ndarray]]) -> str:
    """Each hemisphere's arrays, one after the other: an .npz would hold the time of writing, and so miss the cache."""
    with path.open("wb") as stream:
        for array in chain(*sides):
            np.save(stream, array.astype(np.float32 if array.dtype.kind == "f" else np.int32))
    return str(path)


def read_arrays(path: str) -> dict[str, list[Any]]:
    arrays, size = [], Path(path).stat().st_size
    with Path(path).open("rb") as stream:
        while stream.tell() < size:
            arrays.append(array.astype(float) if (array := np.load(stream)).dtype.kind == "f" else array)
    return dict(zip(HEMIS, (arrays[: len(arrays) // 2], arrays[len(arrays) // 2 :]), strict=True))


def write_sheets(path: Path, sheets: list[MeasuredSheet]) -> str:
    return write_arrays(path, (vars(sheet).values() for sheet in sheets))


def read_sheets(path: str) -> dict[str, MeasuredSheet]:
    return {hemi: MeasuredSheet(*arrays) for hemi, arrays in read_arrays(path).items()}


def between_levels(levels_file: str, grid: volumes.Grid) -> BoolArray:
    """The cortex as Chen (2007, section 3.3) scores it. Meshes leave a gap in each sulcus, and so hold less."""
    inner, outer = volumes.read(levels_file, grid, zero_outside=True) > 0.5
    return outer & ~inner


def read_folds(path: str) -> dict[str, Folds]:
    return {hemi: Folds(*arrays) for hemi, arrays in read_arrays(path).items()}


def read_per_vertex(path: str) -> dict[str, Any]:
    """A file of one array for each hemisphere: a sphere, or labels."""
    return {hemi: array for hemi, (array,) in read_arrays(path).items()}
