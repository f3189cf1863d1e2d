"""The flag `unexplained_region`, and its figure."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from cortiflow.algorithms.cortex.evidence import other_structures
from cortiflow.algorithms.numerics.morphology import distance_to
from cortiflow.algorithms.numerics.sampling import sample, transform
from cortiflow.algorithms.structures.labels import without_sides
from cortiflow.algorithms.types import IntArray
from cortiflow.algorithms.unexplained import Brain, Patch, departures, patches_of
from cortiflow.formats import volumes
from cortiflow.formats.sheets import MeasuredSheet, read_per_vertex, read_sheets
from cortiflow.interfaces.base import Step, input_file
from cortiflow.interfaces.review import COARSE_MM, ReviewInputSpec, ReviewOutputSpec, Stage, coarser
from cortiflow.interfaces.review_cortex import surface_lines
from cortiflow.interfaces.specs import GainInputSpec, SheetsInputSpec, WarpInputSpec, read_warp
from cortiflow.interfaces.sphere import SIDES
from cortiflow.reports import mosaic
from cortiflow.template import load_atlas
from cortiflow.template.fsaverage import desikan_table

_FINDINGS = {
    "missing brain": "brain or its signal is missing",
    "mass": "tissue lies too far from any white matter to be cortex",
    "no contrast": "GM and WM have no contrast",
}
_BESIDE_MM = 6.0
_LEAST_SHARE = 0.1  # of the cortex beside a patch; a region with less is not named
_MOST_PATCHES = 4


class ReviewPatchesInputSpec(ReviewInputSpec, GainInputSpec, SheetsInputSpec, WarpInputSpec):
    ribbon_file = input_file("from a cortex method")
    interior_file = input_file("from a cortex method")
    structures_file = input_file("from SegmentStructures")
    parcels_file = input_file("from RegisterSphere")


class ReviewPatches(Step):
    """Local damage: the places where the scan is not what the surfaces and the atlas predict."""

    input_spec = ReviewPatchesInputSpec
    output_spec = ReviewOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, stage = self.inputs, Stage(self.inputs)
        _, grid = coarser(stage.grid, COARSE_MM)
        numbers = volumes.read(inputs.structures_file, grid, labels=True, zero_outside=True)
        brain = Brain(
            volumes.read(inputs.conformed_file, grid) / volumes.read(inputs.gain_file, grid),
            volumes.read_mask(inputs.interior_file, grid),
            volumes.read_mask(inputs.ribbon_file, grid),
            other_structures(without_sides(numbers)),
            grid.affine,
        )
        maps = departures(brain, read_warp(inputs), load_atlas())
        details = {"severity": {cause: round(float(each.max()), 2) for cause, each in maps.items()}}
        if not (patches := patches_of(maps)[:_MOST_PATCHES]):
            return {"figures": [], "details": details}

        sheets, parcels = read_sheets(inputs.sheets_file), read_per_vertex(inputs.parcels_file)
        to_voxels = np.linalg.inv(stage.grid.affine)
        layers = surface_lines(sheets.values(), to_voxels)
        layers += [mosaic.outline(volumes.regrid(patch.voxels, grid, stage.grid), "patch") for patch in patches]
        places = [np.rint(to_voxels @ grid.affine @ [*patch.peak, 1]).astype(int) for patch in patches]
        return {
            "figures": [mosaic.draw_places(folder / "unexplained.jpg", stage.grey, layers, places)],
            "details": details,
            "flags": {"unexplained_region": "; ".join(_in_words(patch, grid, sheets, parcels) for patch in patches)},
        }


def _in_words(patch: Patch, grid: volumes.Grid, sheets: dict[str, MeasuredSheet], parcels: dict[str, IntArray]) -> str:
    away, to_voxels = distance_to(patch.voxels, grid.spacing), np.linalg.inv(grid.affine)
    gaps = {hemi: sample(away, transform(to_voxels, sheet.pial.T))[parcels[hemi] > 0] for hemi, sheet in sheets.items()}
    reach = min(each.min() for each in gaps.values()) + _BESIDE_MM
    counts = Counter(
        f"{SIDES[hemi]} {desikan_table()[key][0]}"
        for hemi, own in parcels.items()
        for key in own[own > 0][gaps[hemi] < reach]
    )
    regions = [
        name
        for name, count in counts.most_common()
        if count >= min(_LEAST_SHARE * counts.total(), max(counts.values()))
    ]
    place = ", ".join(f"{round(mm)}" for mm in (grid.affine @ [*patch.peak, 1])[:3])
    return f"{_FINDINGS[patch.cause]} at ({place}) mm, in {', '.join(regions)}"
