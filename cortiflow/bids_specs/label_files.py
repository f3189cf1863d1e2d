"""Masks and labels in anyone's derivatives: where a scan's are, and what their numbers mean."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nb
import numpy as np
from numpy.typing import NDArray

from cortiflow.algorithms.structures.labels import CORTICES, NUMBERS
from cortiflow.bids_specs.names import spellings
from cortiflow.bids_specs.scans import folder_of
from cortiflow.errors import ScanError
from cortiflow.formats.headers import check_length, placement
from cortiflow.formats.spreadsheets import number, read_table
from cortiflow.formats.text import TextError

STRUCTURES = {  # in each kind of file
    "mask": ("mask",),
    "dseg": ("GM", "WM", "CSF"),
    "ribbon": ("ribbon",),
    "lesion": ("lesion", "lesion_count"),
    "aseg": tuple(name for _, name in NUMBERS.values()),
}

_ASEG_TAILS = ("desc-aseg_dseg", "desc-aparcaseg_dseg", "seg-aseg_dseg", "aseg")
_TAILS = {
    "mask": ("desc-brain_mask",),
    "dseg": ("dseg", *_ASEG_TAILS),
    "ribbon": ("desc-ribbon_mask", *_ASEG_TAILS),
    "lesion": ("label-lesion_mask",),
    "aseg": _ASEG_TAILS,
}
_ENDINGS = (".nii.gz", ".nii", ".mgz")
_FREESURFER_FILES = ("aseg.mgz", "aparc+aseg.mgz")

# FreeSurfer's numbers. It does not label sulcal fluid, so it gives no CSF.
_CORTEX = (3, 42, *range(1000, 1036), *range(2000, 2036))
_ASEG = {
    "GM": (*_CORTEX, 8, 9, 10, 11, 12, 13, 17, 18, 26, 47, 48, 49, 50, 51, 52, 53, 54, 58),
    "WM": (2, 7, 16, 28, 41, 46, 60, 77, 78, 79, 85, 251, 252, 253, 254, 255),
    "ribbon": _CORTEX,
}
_WORDS = {  # the first that matches a label's name tells its tissue
    "": r"\b(non|background|unknown|dura)\b",
    "WM": r"\bwm\b|white",
    "CSF": r"\bcsf\b|fluid|ventricle",
    "GM": r"\b[cs]?gm\b|gr[ae]y|cortex|\bctx\b|thalam|caudate|putamen|pallid|hippocamp|amygdala|accumbens",
}
_STANDARD = {1: "GM", 2: "WM", 3: "CSF", 8: "GM", 9: "GM"}  # BIDS's own numbers, as in a column `mapping`
_COLUMNS = {"index": ["index", "id", "value", "number"], "name": ["name", "label", "abbreviation", "tissue"]}


@dataclass(frozen=True)
class LabelFile:
    path: Path
    table: Path | None = None  # the names of its labels


def find_label_file(root: Path, folder: Path | str, name: str, kind: str) -> LabelFile | None:
    """A scan's file of this kind, in BIDS derivatives or in FreeSurfer's subjects folder."""
    paths = [
        root / folder / (stem + ending)
        for tail in _TAILS[kind]
        for stem in spellings(name, tail)
        for ending in _ENDINGS
    ]
    paths += [root / name / "mri" / file for file in _FREESURFER_FILES if kind not in ("mask", "lesion")]
    path = next((path for path in paths if path.is_file()), None)
    if not (path and path.name.startswith(f"{name}_dseg.")):
        return LabelFile(path) if path else None
    tables = [path.with_name(f"{name}_dseg.tsv"), *(root / up / "dseg.tsv" for up in (folder, *Path(folder).parents))]
    return LabelFile(path, next((table for table in tables if table.is_file()), None))


def labelled_scans(root: Path) -> set[tuple[Path, str]]:
    """The folder and the name of each scan that has such a file."""
    tails = "|".join(tail for tails in _TAILS.values() for tail in tails)
    pattern = re.compile(rf"(sub-(?:(?!_(?:space|seg|desc|hemi|label)-).)+)_(?:{tails})\.(?:nii|nii\.gz|mgz)")
    paths = (*root.glob("sub-*/anat/sub-*"), *root.glob("sub-*/ses-*/anat/sub-*"))
    return {(path.parent.relative_to(root), match[1]) for path in paths if (match := pattern.fullmatch(path.name))} | {
        (folder_of(path.parts[-3]), path.parts[-3])
        for file in _FREESURFER_FILES
        for path in root.glob(f"sub-*/mri/{file}")
    }


def read_structures(file: LabelFile, kind: str) -> tuple[dict[str, NDArray[np.bool_]], NDArray[Any]]:
    """A mask for each structure that the file tells of, and their affine."""
    labels, affine = _read(file.path)
    if kind in ("mask", "lesion") or (kind == "ribbon" and not _is_aseg(labels)):
        return {kind: labels > 0}, affine
    if _is_aseg(labels) and not (file.table and _names(file.table).keys() >= {2, 41}):
        numbers: dict[str, Any] = _ASEG
    elif file.table:
        numbers = _tissue_numbers(file.table, labels, file.path)
    elif labels.max() <= 3:
        numbers = {"GM": [1], "WM": [2], "CSF": [3]}
    else:
        raise ScanError(f"{file.path} has labels beyond 1 GM, 2 WM and 3 CSF. Name them in a dseg.tsv: index, name.")
    return {name: _among(labels, numbers[name]) for name in STRUCTURES[kind] if numbers.get(name)}, affine


def read_aseg(file: LabelFile) -> tuple[NDArray[np.uint8], NDArray[Any]]:
    """The structures that we know, with parcels as cortex."""
    labels, affine = _read(file.path)
    table = np.zeros(3000, np.uint8)
    table[list(NUMBERS)], table[1000:2000], table[2000:] = list(NUMBERS), *CORTICES
    table[[9, 48]] = 10, 49  # the thalamus's older numbers
    return table[np.where((labels > 0) & (labels < len(table)), labels, 0)], affine


def _among(labels: NDArray[Any], numbers: Any) -> NDArray[np.bool_]:
    return labels == numbers[0] if len(numbers) == 1 else np.isin(labels, numbers)


def _is_aseg(labels: NDArray[Any]) -> bool:
    """Only FreeSurfer's numbering has these two, the hemispheres' white matter, as its commonest labels."""
    return bool(
        labels.max() >= 41 and min(np.count_nonzero(labels == side) for side in (2, 41)) > 0.1 * np.sum(labels > 0)
    )


def _names(table: Path) -> dict[int, str]:
    try:
        names = {int(number(row["index"], line, "index")): row["name"] for line, row in read_table(table, _COLUMNS)}
    except TextError as error:
        raise ScanError(f"the labels in {table} cannot be read: {error}") from error
    try:
        rows = read_table(table, {"index": _COLUMNS["index"], "mapping": ["mapping"]})
    except TextError:
        return names
    mapped = {
        int(number(row["index"], line, "index")): row["mapping"] for line, row in rows if row["mapping"].isdecimal()
    }
    return names | {index: _STANDARD.get(int(mapping), names[index]) for index, mapping in mapped.items()}


def _tissue_numbers(table: Path, labels: NDArray[Any], path: Path) -> dict[str, list[int]]:
    names, numbers = _names(table), dict[str, list[int]]()
    if labels.max() > max(names, default=0):
        raise ScanError(f"{path} has labels up to {labels.max()}, which {table} does not name. Add them.")
    for index, name in names.items():
        words = re.sub(r"[\W_]+", " ", name.casefold())
        if tissue := next((tissue for tissue, pattern in _WORDS.items() if re.search(pattern, words)), ""):
            numbers.setdefault(tissue, []).append(index)
    if not numbers:
        raise ScanError(f"no label in {table} is named for a tissue. Use the names GM, WM and CSF.")
    return numbers


def _read(path: Path) -> tuple[NDArray[Any], NDArray[Any]]:
    try:
        image: Any = nb.load(path)
        check_length(image)
        labels = np.asanyarray(image.dataobj)
        labels = labels.reshape(labels.shape[:3])
        affine, _ = placement(image)
        np.linalg.inv(affine)
    except Exception as error:  # nibabel passes on whatever its decompressor raises
        raise ScanError(f"{path} cannot be read as one volume ({error}). Replace it with a whole copy.") from error
    return (np.rint(np.nan_to_num(labels)).astype(np.int32) if labels.dtype.kind == "f" else labels), affine
