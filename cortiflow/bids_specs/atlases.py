"""What --atlas names, and label volumes in MNI space with the names of their regions."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import nibabel as nb
import numpy as np
from numpy.typing import NDArray

from cortiflow.bids_specs.surface_atlases import SurfaceAtlasFiles, find_pair, is_surface_atlas
from cortiflow.errors import UsageError
from cortiflow.formats.headers import check_length
from cortiflow.formats.spreadsheets import number, read_table
from cortiflow.formats.text import TextError

DESIKAN = "desikan"
BUILT_IN = {
    name: [Path(__file__).parents[1] / "template" / f"{side}h.{name}.label.gii.gz" for side in "lr"]
    for name in (DESIKAN, "destrieux", "schaefer100", "schaefer200", "schaefer400")
}
DESIKAN_FILES = BUILT_IN[DESIKAN]
_SPILL = 0.25  # of a one-sided label's voxels may lie across the midline
_COLUMNS = {"index": ["index", "id", "value", "number"], "name": ["name", "label", "region"]}


class AtlasFiles(NamedTuple):
    name: str  # the value of the seg entity
    volume: Path
    table: Path


@dataclass(frozen=True)
class Regions:
    names: dict[int, str]
    sides: dict[int, str]  # L, R, or LR for a label that covers both hemispheres or none

    @cached_property
    def unique_names(self) -> dict[int, str]:
        """A repeated name gets its side, and if that is not enough, its index."""
        counts = Counter(self.names.values())
        sided = {key: f"{self.sides[key]}_{name}" if counts[name] > 1 else name for key, name in self.names.items()}
        counts = Counter(sided.values())
        return {key: f"{name}_{key}" if counts[name] > 1 else name for key, name in sided.items()}

    def names_in(self, hemi: str, present: set[int]) -> dict[int, str]:
        """One hemisphere's labels. Workbench merges parcels by name, so none is named like one of the other's."""
        return {
            label: name if self.sides[label] == hemi else f"{hemi}_{name}"
            for label, name in self.unique_names.items()
            if label in present or self.sides[label] == hemi
        }


@dataclass(frozen=True)
class Atlas:
    labels: NDArray[np.int32]
    affine: NDArray[np.float64]
    names: dict[int, str]

    @cached_property
    def regions(self) -> Regions:
        voxels = np.nonzero(self.labels > 0)
        right = self.affine[0, :3] @ voxels + self.affine[0, 3] > 0
        present, members = np.unique(self.labels[voxels], return_inverse=True)
        shares = dict(zip(present, np.bincount(members, right) / np.bincount(members), strict=True))
        sides = {
            label: "L" if (share := shares.get(label, 0.5)) < _SPILL else "R" if share > 1 - _SPILL else "LR"
            for label in self.names
        }
        return Regions(self.names, sides)


def find_atlases(choices: Iterable[str]) -> list[AtlasFiles | SurfaceAtlasFiles]:
    """The two sides of a surface atlas may both be named."""
    return list(dict.fromkeys(map(find_atlas, choices)))


def find_atlas(choice: str) -> AtlasFiles | SurfaceAtlasFiles:
    """A name of ours; one side of a surface atlas, or both with a comma; or a volume with its table beside it."""
    if choice in BUILT_IN:
        return SurfaceAtlasFiles(choice, *BUILT_IN[choice])
    if is_surface_atlas(choice):
        return find_pair(choice)
    volume = Path(choice).expanduser().absolute()
    stem = volume.with_name(re.sub(r"\.(nii(\.gz)?|mgz)$", "", volume.name) or "atlas")
    if not volume.is_file():
        names = ", ".join(BUILT_IN)
        raise UsageError(f"The atlas {volume} does not exist. Give a label volume, an .annot, or {names}.")
    table = next((path for ending in ("tsv", "csv") if (path := Path(f"{stem}.{ending}")).is_file()), None)
    if not table:
        raise UsageError(f"The atlas {volume} has unnamed labels. Write {stem}.tsv with the columns index and name.")
    entity = re.search(r"(?:^|_)(?:atlas|seg)-([a-zA-Z0-9]+)", stem.name)
    name = entity[1] if entity else re.sub("[^a-zA-Z0-9]", "", stem.name.removesuffix("_dseg"))
    return AtlasFiles(name or "atlas", volume, table)


def read_atlas(volume: Path, table: Path) -> Atlas:
    """Regions that an optional `structure` column calls subcortex, as abagen's does, are left out."""
    try:
        check_length(stored := nb.load(volume))
        image: Any = nb.squeeze_image(stored)
        data = image.get_fdata()
    except Exception as error:  # nibabel passes on whatever its decompressor raises
        raise UsageError(f"The atlas {volume} cannot be read ({error}). Give a NIfTI label volume.") from error
    if data.ndim != 3 or not np.allclose(data, np.rint(data), atol=1e-3) or data.max() < 1:
        raise UsageError(
            f"The atlas {volume} is not one volume of whole-number labels. Give its dseg, not its probseg."
        )
    labels, names = np.rint(data).astype(np.int32), _read_names(table)
    if unnamed := [str(label) for label in np.unique(labels[labels > 0]) if label not in names]:
        listing = ", ".join(unnamed[:10]) + (", ..." if len(unnamed) > 10 else "")
        raise UsageError(f"The atlas {volume} has unnamed labels: {listing}. Add them to {table}.")
    deep = _subcortical(table)
    labels[np.isin(labels, deep)] = 0
    return Atlas(
        labels, image.affine, {label: name for label, name in names.items() if label > 0 and label not in deep}
    )


def _read_names(table: Path) -> dict[int, str]:
    names: dict[int, str] = {}
    try:
        for line, cells in read_table(table, _COLUMNS):
            index = number(cells["index"], line, "index")
            if index in names or not index.is_integer():
                raise TextError(f"line {line}: the index {cells['index']} is repeated, or not whole. Correct it.")
            if cells["name"] not in ("", "n/a"):
                names[int(index)] = cells["name"]
    except TextError as error:
        raise UsageError(f"The names in {table} cannot be read: {error}") from error
    return names


def _subcortical(table: Path) -> list[int]:
    try:
        rows = read_table(table, {"index": _COLUMNS["index"], "structure": ["structure"]})
    except TextError:
        return []
    return [int(number(cells["index"], line, "index")) for line, cells in rows if "subcortex" in cells["structure"]]
