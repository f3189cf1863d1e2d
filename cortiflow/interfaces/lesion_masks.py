"""The user's lesion mask, as an input of each step that fits something to the scan."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nipype.interfaces.base import isdefined

from cortiflow.algorithms.types import BoolArray
from cortiflow.errors import ScanError
from cortiflow.formats import volumes
from cortiflow.formats.scan_files import open_scan
from cortiflow.interfaces.base import StepInputSpec, input_file

_LARGEST_SHARE = 0.5  # of the field of view


class LesionInputSpec(StepInputSpec):
    lesion_file = input_file("a mask in the scan's space, on any grid: its voxels inform no fit", mandatory=False)


def read_lesion(inputs: Any, grid: volumes.Grid) -> BoolArray | None:
    return lesion_on(inputs.lesion_file, grid) if isdefined(inputs.lesion_file) else None


def lesion_on(path: str, grid: volumes.Grid) -> BoolArray:
    return mask_on(path, grid, "lesion mask")


def mask_on(path: str, grid: volumes.Grid, kind: str) -> BoolArray:
    """The user's file may have any grid in the scan's space."""
    try:
        file = open_scan(path)
        marked = file.voxels() >= 0.5
        if marked.mean() > _LARGEST_SHARE:
            raise ScanError("it marks most of the image. What is meant must be 1, and all else 0.")
        lesion = volumes.regrid(marked, file.grid, grid, labels=True, zero_outside=True)
        if marked.any() and not lesion.any():
            raise ScanError("it lies outside the brain. Draw it over the scan itself, or register it to the scan.")
    except ScanError as error:
        raise ScanError(f"the {kind} {path} cannot be used: {error}") from error
    return lesion


def empty_edits(masks: Mapping[str, BoolArray | None]) -> dict[str, str]:
    """The flag for those of the user's masks, by path, that mark nothing."""
    names = [Path(path).name for path, mask in masks.items() if mask is not None and not mask.any()]
    return {"empty_edit": f"{' and '.join(names)} is empty. Draw in it, or remove it"} if names else {}
