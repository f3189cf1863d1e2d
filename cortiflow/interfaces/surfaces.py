"""The cortex methods: from the filled hemispheres to a ribbon, meshes and thickness."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined

from cortiflow.algorithms.cortex.coupled import coupled_surfaces
from cortiflow.algorithms.cortex.evidence import Evidence, gather_evidence, other_structures
from cortiflow.algorithms.cortex.fill import LEFT, RIGHT
from cortiflow.algorithms.cortex.fitting import fit_surfaces
from cortiflow.algorithms.cortex.hemisphere import Boundaries, Hemisphere, hemisphere
from cortiflow.algorithms.cortex.level_set import level_set_surfaces
from cortiflow.algorithms.cortex.meshing import Sheet, mesh_cortex
from cortiflow.algorithms.cortex.repair import repaired
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.published import chen_level_set, goldenberg
from cortiflow.algorithms.published.cortex_frame import as_memberships, enclosed_shares, of_hemisphere
from cortiflow.algorithms.structures.labels import WHITES, without_sides
from cortiflow.algorithms.surface.distance import thickness
from cortiflow.algorithms.types import BoolArray, FloatArray
from cortiflow.errors import ScanError
from cortiflow.formats import volumes
from cortiflow.formats.sheets import MeasuredSheet, between_levels, write_sheets
from cortiflow.interfaces.base import Step, StepOutputSpec, input_file, output_file, parameter
from cortiflow.interfaces.cortex import read_filled
from cortiflow.interfaces.specs import (
    FractionsInputSpec,
    PaperInputSpec,
    own_parameters,
)

FITTED = {"details": {"fitted": True}}  # for the methods paragraph, which also describes records of earlier releases


class SurfacesInputSpec(FractionsInputSpec, PaperInputSpec):
    filled_file = input_file("from Fill")
    inner_file = input_file("from LocalOperator")
    outer_file = input_file("from LocalOperator")
    conformed_file = input_file(
        "from Conform; without it and the next, the fit has only the fractions", mandatory=False
    )
    gain_file = input_file("from a tissue method", mandatory=False)
    structures_file = input_file("from SegmentStructures; they take no part in the fit", mandatory=False)


class SurfacesOutputSpec(StepOutputSpec):
    ribbon_file = output_file("the voxels between the two meshes; as published, between the two level sets")
    levels_file = output_file("only as published, two volumes: each voxel's share within each level set")
    interior_file = output_file("2 and 41 within the left and the right white surface")
    sheets_file = output_file("the meshes and thickness of both hemispheres, for ExportCortex")


def _reconstruct(
    step: Step, method: Callable[..., Boundaries], papers: Callable[..., Boundaries], folder: Path
) -> dict[str, Any]:
    inputs, grid = step.inputs, volumes.grid_of(step.inputs.fractions_file)
    if inputs.as_published:
        return _as_published(inputs, grid, papers, folder)
    meshes = _meshes(inputs, grid, partial(method, voxel_mm=grid.voxel_mm, **own_parameters(step)))
    evidence = read_evidence(inputs, grid, volumes.read(inputs.fractions_file), inputs.filled_file)
    return write_surfaces(folder, measured(fit_surfaces(meshes, evidence, grid.voxel_mm), grid), grid) | FITTED


def _as_published(inputs: Any, grid: volumes.Grid, method: Callable[..., Boundaries], folder: Path) -> dict[str, Any]:
    """The papers evolve both hemispheres at once, and fit nothing afterwards."""
    whole = method(as_memberships(volumes.read(inputs.fractions_file)), grid.voxel_mm)
    sheets = measured(_meshes(inputs, grid, lambda half: of_hemisphere(whole, half, grid.voxel_mm)), grid)
    shares = enclosed_shares(whole, read_filled(inputs.filled_file, grid), grid.voxel_mm)
    levels_file = volumes.write_fractions(folder / "levels.nii.gz", shares, grid)
    return write_surfaces(folder, sheets, grid, between_levels(levels_file, grid)) | {"levels_file": levels_file}


def _meshes(inputs: Any, grid: volumes.Grid, boundaries_of: Callable[[Hemisphere], Boundaries]) -> list[Sheet]:
    def one_side(half: Hemisphere) -> Sheet:
        sheet = mesh_cortex(half, boundaries_of(half), grid.voxel_mm)
        if sheet.wall.all():
            raise ScanError("no cortex was found in one hemisphere. Check the brain mask and the tissue maps.")
        return sheet

    return in_parallel(one_side, _hemispheres(inputs, grid))


def _hemispheres(inputs: Any, grid: volumes.Grid) -> list[Hemisphere]:
    """The whole brain's maps are let go before the level sets need the memory."""
    paths = (inputs.fractions_file, inputs.inner_file, inputs.outer_file)
    fractions, inner, outer = in_parallel(lambda path: volumes.read(path, grid), paths)
    filled = read_filled(inputs.filled_file, grid)
    return in_parallel(lambda side: hemisphere(side, fractions, filled, inner, outer), (LEFT, RIGHT))


def read_evidence(inputs: Any, grid: volumes.Grid, fractions: FloatArray, filled_file: str = "") -> Evidence:
    """Without a `structures_file`, what the `filled_file` holds to bear no cortex stands in for the structures."""
    corrected = None
    if isdefined(inputs.conformed_file) and isdefined(inputs.gain_file):
        corrected = volumes.read(inputs.conformed_file, grid) / volumes.read(inputs.gain_file, grid)
    if isdefined(inputs.structures_file):
        structures = other_structures(without_sides(volumes.read(inputs.structures_file, grid, labels=True)))
    else:
        structures = ~read_filled(filled_file, grid).cortical if filled_file else np.zeros(grid.shape, bool)
    return gather_evidence(corrected, fractions, structures)


def measured(sheets: list[Sheet], grid: volumes.Grid) -> list[MeasuredSheet]:
    """Repaired, in scanner millimetres, and with their thickness."""

    def one_side(sheet: Sheet) -> MeasuredSheet:
        placed = repaired(sheet).moved(grid.affine)
        return MeasuredSheet(**vars(placed), thickness=thickness(placed.white, placed.pial, placed.faces))

    return in_parallel(one_side, sheets)


def write_surfaces(
    folder: Path, sheets: list[MeasuredSheet], grid: volumes.Grid, ribbon: BoolArray | None = None
) -> dict[str, Any]:
    """The `ribbon` is what lies between the meshes, unless it is given."""
    (left, left_ribbon), (right, right_ribbon) = in_parallel(
        lambda sheet: sheet.within(grid.affine, grid.shape), sheets
    )
    interior = np.where(left, np.uint8(WHITES[0]), right * np.uint8(WHITES[1]))
    ribbon = left_ribbon | right_ribbon if ribbon is None else ribbon
    return {
        "ribbon_file": volumes.write(folder / "ribbon.nii.gz", ribbon, grid),
        "interior_file": volumes.write(folder / "interior.nii.gz", interior, grid),
        "sheets_file": write_sheets(folder / "sheets.npy", sheets),
    }


class CoupledSurfacesInputSpec(SurfacesInputSpec):
    thinnest_mm = parameter(1.0, 0.0, 3.0, "the surfaces repel each other where they are closer")
    thickest_mm = parameter(6.5, 3.0, 10.0, "the pial surface is held back where they are further apart")
    smoothing = parameter(0.1, 0.0, 2.0, "the weight of surface area against the image")
    max_iterations = parameter(30, 1, 500, "the most steps that the surfaces take")


class CoupledSurfaces(Step):
    """White and pial level sets, coupled by their distance (Goldenberg et al. 2002). Ours are then fitted."""

    input_spec = CoupledSurfacesInputSpec
    output_spec = SurfacesOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        return _reconstruct(self, coupled_surfaces, goldenberg.coupled_surfaces, folder)


class LevelSetSurfacesInputSpec(SurfacesInputSpec):
    smoothing = parameter(0.02, 0.0, 0.5, "the weight of curvature")
    max_iterations = parameter(60, 1, 1000, "the most steps that each surface takes")


class LevelSetSurfaces(Step):
    """Two independent level sets (Chen 2007). The tissue fractions stop ours, which are then fitted."""

    input_spec = LevelSetSurfacesInputSpec
    output_spec = SurfacesOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        return _reconstruct(self, level_set_surfaces, chen_level_set.level_set_surfaces, folder)
