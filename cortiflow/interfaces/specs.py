"""The inputs and outputs that several interfaces share. A spec inherits those that it needs."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import traits

from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.formats import volumes
from cortiflow.interfaces.base import Step, StepInputSpec, StepOutputSpec, input_file, output_file
from cortiflow.settings import SUFFIXES
from cortiflow.template import load_atlas

UNUSED = "accepted from older programs, and not used"


class ScanInputSpec(StepInputSpec):
    scan_file = input_file("the original scan")


class ContrastInputSpec(StepInputSpec):
    contrast = traits.Enum(*SUFFIXES, usedefault=True, desc="the scan's contrast")


class PaperInputSpec(StepInputSpec):
    as_published = traits.Bool(
        False,
        usedefault=True,
        parameter=True,
        desc="follow the paper's own rules; the other parameters are then unused",
    )


class ConformedInputSpec(StepInputSpec):
    conformed_file = input_file("from Conform")


class PriorsInputSpec(StepInputSpec):
    priors_file = input_file("from AlignTemplate or FitHead")


class NativeMaskInputSpec(StepInputSpec):
    native_mask_file = input_file("the brain mask on the scan's grid, from FinishMask")


class FractionsInputSpec(StepInputSpec):
    fractions_file = input_file("three volumes: the fractions or memberships of GM, WM and CSF")


class GainInputSpec(StepInputSpec):
    gain_file = input_file("from a tissue method")


class SheetsInputSpec(StepInputSpec):
    sheets_file = input_file("from a cortex method")


class FoldsInputSpec(StepInputSpec):
    folds_file = input_file("from Inflate")


class RegisteredInputSpec(StepInputSpec):
    registered_file = input_file("from RegisterSphere")


class WarpInputSpec(StepInputSpec):
    affine_file = input_file("from AlignTemplate or FitHead")
    displacement_file = input_file("from AlignTemplate or FitHead")


class PoseInputSpec(StepInputSpec):
    pose = traits.List(traits.List(traits.Float), mandatory=True, desc="of this session, from SubjectTemplate")


class DerivativesOutputSpec(StepOutputSpec):
    derivatives = traits.List(output_file("named by its BIDS tail"))


class WarpOutputSpec(StepOutputSpec):
    affine_file = output_file("a 4 x 4 text matrix, from the template's RAS millimetres to the scan's")
    displacement_file = output_file("millimetres to add after the inverse of the affine")


class PlacementOutputSpec(WarpOutputSpec):
    priors_file = output_file("around the brain, where every second voxel lies in the template and its atlas, in mm")


def write_warp(folder: Path, warp: Warp) -> dict[str, str]:
    np.savetxt(folder / "affine.txt", warp.to_scan)
    grid = volumes.Grid(warp.displacement.shape[1:], warp.displacement_affine)
    field = volumes.write(folder / "displacement.nii", warp.displacement, grid, step=1 / 512, kind=np.int16)
    return {"affine_file": str(folder / "affine.txt"), "displacement_file": field}


def write_placement(folder: Path, warp: Warp, grid: volumes.Grid) -> dict[str, str]:
    points = warp.template_points(grid.affine, grid.shape)
    priors_file = volumes.write(folder / "priors.nii.gz", points, grid, step=1 / 128, kind=np.int16)
    return write_warp(folder, warp) | {"priors_file": priors_file}


def read_warp(inputs: Any, finer: str = "") -> Warp:
    path = finer or inputs.displacement_file
    return Warp(np.loadtxt(inputs.affine_file), volumes.read(path), volumes.grid_of(path).affine)


def read_atlas(inputs: Any, grid: volumes.Grid) -> PlacedAtlas:
    """Where the template's registration puts it."""
    return PlacedAtlas.near(load_atlas(), volumes.read(inputs.priors_file, grid))


def own_parameters(step: Step) -> dict[str, Any]:
    """Those that our variant of a paper's method takes."""
    return {name: value for name, value in step.parameters().items() if name != "as_published"}
