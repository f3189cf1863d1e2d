"""The quality of the surfaces, and their figures for the report."""

import json
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined

from cortiflow.algorithms import quality
from cortiflow.algorithms.numerics.sampling import sample, transform, transform_rows
from cortiflow.algorithms.structures.labels import Label, among, without_sides
from cortiflow.algorithms.surface.mesh import vertex_normals
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray
from cortiflow.formats import volumes
from cortiflow.formats.sheets import MeasuredSheet, read_folds, read_per_vertex, read_sheets
from cortiflow.interfaces.base import Step, input_file
from cortiflow.interfaces.review import COARSE_MM, ReviewInputSpec, ReviewOutputSpec, Stage, coarser
from cortiflow.interfaces.specs import (
    SheetsInputSpec,
    read_atlas,
)
from cortiflow.interfaces.sphere import SIDES
from cortiflow.reports import mosaic, viewer_data
from cortiflow.reports.surface_views import NO_REGION, draw_thickness, draw_views
from cortiflow.template.fsaverage import desikan_table, load_fsaverage5

_MOST_NAMED = 8


class ReviewCortexInputSpec(ReviewInputSpec, SheetsInputSpec):
    ribbon_file = input_file("from a cortex method")
    priors_file = input_file("from AlignTemplate, to find cortex where the atlas has none", mandatory=False)
    gain_file = input_file("from a tissue method, to find surfaces that lie off the image's edges", mandatory=False)
    folds_file = input_file("from Inflate; with the next, to draw the regions and name those in doubt", mandatory=False)
    structures_file = input_file("from SegmentStructures, for close-ups of the temporal lobes", mandatory=False)
    parcels_file = input_file("from RegisterSphere", mandatory=False)


class ReviewCortex(Step):
    """The surfaces against the image's edges and the template; the surfaces over the scan, and thickness on them."""

    input_spec = ReviewCortexInputSpec
    output_spec = ReviewOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        stage, sheets = Stage(self.inputs), read_sheets(self.inputs.sheets_file)
        to_voxels = np.linalg.inv(stage.grid.affine)
        lines = surface_lines(sheets.values(), to_voxels)
        views = {hemi: (sheet.midthickness, sheet.faces, sheet.thickness) for hemi, sheet in sheets.items()}
        ribbon = volumes.read(self.inputs.ribbon_file, stage.grid, zero_outside=True) > 0.5
        figures = [
            mosaic.draw_mosaic(folder / "surfaces.jpg", stage.grey, lines),
            mosaic.draw_contact(folder / "contact.jpg", stage.grey, lines),  # in place of the mask's
            draw_thickness(folder / "thickness.jpg", views),
            *(viewer_data.write_mesh(folder, hemi, sheet, stage.grid) for hemi, sheet in sheets.items()),
        ]
        numbers = np.zeros(ribbon.shape, np.uint8)
        if isdefined(self.inputs.structures_file):
            numbers = volumes.read(self.inputs.structures_file, stage.grid, labels=True, zero_outside=True)
            figures += stage.draw_temporal_lobes(folder, numbers, lines)  # in place of those without surfaces
        measures, off = dict[str, float](), None
        if isdefined(self.inputs.priors_file):
            every, coarse = coarser(stage.grid, COARSE_MM)
            measures |= quality.stray_cortex(ribbon[every], read_atlas(self.inputs, coarse), coarse.spacing)
        if isdefined(self.inputs.gain_file):
            corrected = stage.image / volumes.read(self.inputs.gain_file, stage.grid)
            white, normals, middle = _on_the_cortex(sheets.values(), to_voxels)
            # Where the blade under the entorhinal cortex is too thin to see, these two stand in for it by design.
            standing_in = among(without_sides(numbers), Label.HIPPOCAMPUS, Label.AMYGDALA)
            off = quality.off_edge(corrected, white, normals, middle) & (sample(standing_in, white - normals) < 0.25)
            measures["off_edge_pct"] = 100 * float(off.mean())
        if not (isdefined(self.inputs.folds_file) and isdefined(self.inputs.parcels_file)):
            return {"figures": figures, "measures": measures}
        folds, parcels = read_folds(self.inputs.folds_file), read_per_vertex(self.inputs.parcels_file)
        colours = np.array([NO_REGION, *(colour for _, colour in desikan_table().values())])
        views = {hemi: (folds[hemi].inflated, sheet.faces, colours[parcels[hemi]]) for hemi, sheet in sheets.items()}
        figures += [draw_views(folder / "parcels.jpg", views), _write_regional_thickness(folder, sheets, parcels)]
        return {"figures": figures, "measures": measures, "flags": _misplaced(sheets, parcels, off)}


def surface_lines(sheets: Collection[MeasuredSheet], to_voxels: Affine) -> list[mosaic.Layer]:
    return [
        mosaic.section(transform_rows(to_voxels, getattr(sheet, surface)), sheet.faces, surface)
        for surface in ("pial", "white")
        for sheet in sheets
    ]


def _write_regional_thickness(folder: Path, sheets: dict[str, MeasuredSheet], parcels: dict[str, IntArray]) -> str:
    def mean(hemi: str, key: int) -> float | None:
        own = sheets[hemi].thickness[parcels[hemi] == key]
        return round(float(own.mean()), 2) if own.size else None

    path = folder / "thickness.json"
    path.write_text(
        json.dumps({name: [mean(hemi, key) for hemi in sheets] for key, (name, _) in desikan_table().items()})
    )
    return str(path)


def _misplaced(sheets: dict[str, MeasuredSheet], parcels: dict[str, IntArray], off: BoolArray | None) -> dict[str, str]:
    """A flag that names the regions where the surfaces could not be placed. `off` is of all cortical vertices."""
    misplaced, first = [], 0
    for hemi, sheet in sheets.items():
        own = parcels[hemi][sheet.thickness > 0]
        astray = np.zeros(len(own), bool) if off is None else off[first : first + len(own)]
        first += len(own)
        causes = quality.misplaced_regions(
            own, astray, sheet.thickness[sheet.thickness > 0], load_fsaverage5(hemi).parcels
        )
        misplaced += [f"{SIDES[hemi]} {desikan_table()[key][0]} ({cause})" for key, cause in causes.items()]
    listing = ", ".join(misplaced[:_MOST_NAMED])
    if len(misplaced) > _MOST_NAMED:
        listing += f" and {len(misplaced) - _MOST_NAMED} more"
    return {"misplaced_surfaces": f"the surfaces are in doubt in: {listing}"} if misplaced else {}


def _on_the_cortex(sheets: Iterable[MeasuredSheet], to_voxels: Affine) -> list[FloatArray]:
    """In voxels, without the medial wall: the white vertices, a millimetre along their normals, and the middle."""

    def of_sheet(sheet: MeasuredSheet) -> list[FloatArray]:
        surfaces = (sheet.white, sheet.white + vertex_normals(sheet.white, sheet.faces), sheet.midthickness)
        return [
            transform(to_voxels, each.compress(sheet.thickness > 0, axis=0).T.astype(np.float32, order="C"))
            for each in surfaces
        ]

    white, outside, middle = map(np.hstack, zip(*map(of_sheet, sheets), strict=True))
    return [white, outside - white, middle]
