"""The user's corrections of the structures, the white matter and the pial surface."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined

from cortiflow.algorithms.structures.edits import drawn_in, relabel
from cortiflow.algorithms.structures.labels import Label, with_sides, without_sides
from cortiflow.algorithms.tissue.partial_volume import hard_labels
from cortiflow.algorithms.tissue.seeds import claimed, shades
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray
from cortiflow.bids_specs.label_files import LabelFile, read_aseg
from cortiflow.errors import ScanError
from cortiflow.formats import volumes
from cortiflow.formats.scan_files import open_scan
from cortiflow.interfaces.base import Step, StepOutputSpec, input_file, output_file, parameter
from cortiflow.interfaces.lesion_masks import empty_edits, mask_on
from cortiflow.interfaces.specs import ConformedInputSpec, FractionsInputSpec, GainInputSpec, PriorsInputSpec
from cortiflow.interfaces.tissue import placed_seeds


class EditStructuresInputSpec(FractionsInputSpec, ConformedInputSpec, GainInputSpec, PriorsInputSpec):
    structures_file = input_file("from SegmentStructures")
    aseg_file = input_file("a corrected aseg, or a drawing of some structures", mandatory=False)
    wm_file = input_file("voxels that are white matter", mandatory=False)
    pialcut_file = input_file("voxels that are no brain tissue", mandatory=False)
    seeds_file = input_file("as for ApplySeeds; those that name a structure act here", mandatory=False)
    reach_mm = parameter(8.0, 1.0, 30.0, "the furthest that a seed's correction spreads")


class EditStructuresOutputSpec(StepOutputSpec):
    structures_file = output_file("as from SegmentStructures")
    fractions_file = output_file("as from SegmentStructures")


class EditStructures(Step):
    """Seeds first, then the aseg, the white matter and the cut. A later edit wins."""

    input_spec = EditStructuresInputSpec
    output_spec = EditStructuresOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, grid = self.inputs, volumes.grid_of(self.inputs.fractions_file)
        numbers, fractions = (
            volumes.read(inputs.structures_file, grid, labels=True),
            volumes.read(inputs.fractions_file),
        )
        right, masks = volumes.read(inputs.priors_file, grid, only=0) >= 0, dict[str, BoolArray | None]()
        ours = numbers.copy()
        if isdefined(inputs.seeds_file):
            self._grow_seeds(numbers, fractions, right, grid)
        if isdefined(inputs.aseg_file):
            edited = _read_edited_aseg(Path(inputs.aseg_file), ours, right, grid)
            relabel(numbers, fractions, drawn_in(edited, ours, grid.spacing), edited)
            masks[inputs.aseg_file] = edited > 0
        for path, label in ((inputs.wm_file, Label.WHITE), (inputs.pialcut_file, Label.OUTSIDE)):
            if isdefined(path):
                masks[path] = drawn = mask_on(path, grid, "edit")
                relabel(numbers, fractions, drawn, with_sides(np.full_like(numbers, label), right))
        return {
            "structures_file": volumes.write(folder / "structures.nii.gz", numbers, grid),
            "fractions_file": volumes.write_fractions(folder / "fractions.nii.gz", fractions, grid),
            "flags": empty_edits(masks),
            "details": {"files": [Path(path).name for path in masks]},
        }

    def _grow_seeds(self, numbers: IntArray, fractions: FloatArray, right: BoolArray, grid: volumes.Grid) -> None:
        """A seed takes only from the structure that it lies in."""
        inputs, before, tissues = self.inputs, numbers.copy(), hard_labels(fractions)
        image = shades(fractions, volumes.read(inputs.conformed_file, grid) / volumes.read(inputs.gain_file, grid))
        for seed, voxel in placed_seeds(Path(inputs.seeds_file), fractions, grid):
            if seed.structure:
                box, taken = claimed(voxel, image, tissues, grid.spacing, inputs.reach_mm)
                wanted = with_sides(np.full(taken.shape, seed.structure, np.uint8), right[box])
                relabel(numbers[box], fractions[:, *box], taken & (before[box] == before[voxel]), wanted)


def _read_edited_aseg(path: Path, ours: IntArray, right: BoolArray, grid: volumes.Grid) -> IntArray:
    labels, affine = read_aseg(LabelFile(path))
    if not labels.any() and (drawn := open_scan(path).voxels()).any():
        raise ScanError(
            f"the edit {path} holds no structure, but numbers such as {drawn.max():g}. Draw each structure with its "
            "number in our desc-aseg_dseg.tsv, such as 17 for the left hippocampus."
        )
    edited = volumes.regrid(labels, volumes.Grid(labels.shape, affine), grid, labels=True, zero_outside=True)
    if labels.any() and np.count_nonzero(ours[edited > 0]) <= np.count_nonzero(edited) / 2:
        raise ScanError(f"the edit {path} lies off the brain. Draw it over the scan itself.")
    own_side, other_side = (with_sides(without_sides(edited), side) for side in (right, ~right))
    if np.count_nonzero(edited != own_side) > np.count_nonzero(edited != other_side):
        raise ScanError(
            f"the edit {path} is mirrored: its left structures lie on the right, or its right ones on the left. "
            "Draw it over the scan itself, with each side's own numbers."
        )
    return edited
