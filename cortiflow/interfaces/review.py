"""For each stage: the measures of its quality, and its figures for the report."""

import json
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits
from numpy.typing import NDArray

from cortiflow import files
from cortiflow.algorithms import acquisition, quality
from cortiflow.algorithms.numerics.morphology import bounding_box, dilate, voxels_of
from cortiflow.algorithms.numerics.sampling import grid_points
from cortiflow.algorithms.structures.labels import NUCLEI, STRUCTURES, Label, among, without_sides
from cortiflow.algorithms.tissue.partial_volume import hard_labels
from cortiflow.algorithms.types import GM, WM, BoolArray, FloatArray, IntArray
from cortiflow.bids_specs.derivatives import TISSUES
from cortiflow.formats import volumes
from cortiflow.interfaces.base import Step, StepOutputSpec, input_file, output_file
from cortiflow.interfaces.specs import (
    ConformedInputSpec,
    FractionsInputSpec,
    GainInputSpec,
    PriorsInputSpec,
    read_atlas,
)
from cortiflow.reports import mosaic, viewer_data
from cortiflow.settings import REFINERS

_MARGIN_MM = 8.0  # of skull around the brain
_DURA_MM = 3.0
_CLOSE_UP_MM = 52.0
_VIEWER_LEVELS = 64  # of grey; more would only store noise
COARSE_MM = 2.0  # enough for the measures
_BINS = 100


class ReviewInputSpec(ConformedInputSpec):
    mask_file = input_file("from FinishMask")


class ReviewOutputSpec(StepOutputSpec):
    figures = traits.List(output_file("a part of the report"))


@lru_cache(1)
def _backdrop(conformed_file: Path, mask_file: Path, *statuses: str) -> tuple[volumes.Grid, float, NDArray[np.uint8]]:
    """The same for all reviews of a scan: their grid, the brightness that is white, and the image in 8 bits."""
    head = volumes.grid_of(conformed_file)
    grid = head.cropped(bounding_box(volumes.read_mask(mask_file, head), _MARGIN_MM, head.spacing))
    image, mask = volumes.read(conformed_file, grid), volumes.read_mask(mask_file, grid)
    brightest = 1.1 * float(np.percentile(image[::2, ::2, ::2][mask[::2, ::2, ::2]], 99))
    return grid, brightest, mosaic.to_bytes(image, brightest)


class Stage:
    """The brain with some skull around it, as all figures of a scan show it."""

    def __init__(self, inputs: Any) -> None:
        self._inputs, paths = inputs, (Path(inputs.conformed_file), Path(inputs.mask_file))
        self.grid, self.brightest, self.grey = _backdrop(*paths, *map(files.status_of, paths))

    @cached_property
    def image(self) -> FloatArray:
        return volumes.read(self._inputs.conformed_file, self.grid)

    @cached_property
    def mask(self) -> BoolArray:
        return volumes.read_mask(self._inputs.mask_file, self.grid)

    def grey_of(self, path: str) -> NDArray[np.uint8]:
        """A second contrast in 8 bits."""
        image = volumes.read(path, self.grid, zero_outside=True)
        return mosaic.to_bytes(image, 1.2 * float(np.percentile(image[self.mask], 99)))

    def for_viewer(self, folder: Path, name: str, volume: np.ndarray) -> list[str]:
        return [viewer_data.write_volume(folder, name, volume, self.grid)]

    def draw_temporal_lobes(self, folder: Path, numbers: IntArray, lines: Sequence[mosaic.Layer] = ()) -> list[str]:
        """Coronal close-ups through the head and the body of each hippocampus."""
        labels = without_sides(numbers)
        labels *= among(labels, Label.HIPPOCAMPUS, Label.AMYGDALA)
        sides = [voxels_of(numbers == side).T for side in (Label.HIPPOCAMPUS, STRUCTURES[Label.HIPPOCAMPUS].right)]
        if not all(len(side) for side in sides):
            return []
        centres = [
            np.median(side[side[:, 1] == np.percentile(side[:, 1], percent, method="nearest")], axis=0)
            for side in sides
            for percent in (90, 60, 30)
        ]
        layers = [mosaic.borders(labels, {label: each.colour for label, each in STRUCTURES.items()}), *lines]
        reach = _CLOSE_UP_MM / 2 / max(self.grid.spacing)
        return [mosaic.draw_close_ups(folder / "temporal.jpg", self.grey, layers, centres, reach)]


def coarser(grid: volumes.Grid, voxel_mm: float) -> tuple[tuple[slice, ...], volumes.Grid]:
    step = max(1, round(voxel_mm / max(grid.spacing)))
    return (slice(None, None, step),) * 3, grid.every(step)


class ReviewMaskInputSpec(ReviewInputSpec, PriorsInputSpec):
    affine_file = input_file("from AlignTemplate")


class ReviewMask(Step):
    """The mask against the atlas's brain, ghosts in the air, and the mask's outline."""

    input_spec = ReviewMaskInputSpec
    output_spec = ReviewOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, stage = self.inputs, Stage(self.inputs)
        _, head = coarser(volumes.grid_of(inputs.conformed_file), COARSE_MM)
        mask = volumes.read_mask(inputs.mask_file, head)
        height_mm = grid_points(np.linalg.inv(np.loadtxt(inputs.affine_file)) @ head.affine, head.shape)[2]
        measures = quality.mask_errors(mask, read_atlas(inputs, head), head.spacing)
        measures |= quality.ghosting(volumes.read(inputs.conformed_file, head), mask, height_mm, head.spacing)
        measures |= acquisition.resolution(stage.image, stage.grid.spacing)
        figures = [
            mosaic.draw_mosaic(folder / "mask.jpg", stage.grey, [mosaic.outline(stage.mask, "mask")]),
            mosaic.draw_contact(folder / "contact.jpg", stage.grey, [mosaic.outline(stage.mask, "mask")]),
            *stage.for_viewer(folder, "scan", stage.grey // (256 // _VIEWER_LEVELS)),
            *stage.for_viewer(folder, "mask", stage.mask),
        ]
        return {"figures": figures, "measures": measures}


class ReviewTissueInputSpec(ReviewInputSpec, PriorsInputSpec, FractionsInputSpec, GainInputSpec):
    pass


class ReviewTissue(Step):
    """Contrast and asymmetry; the tissues' outlines, the bias field and the histogram."""

    input_spec = ReviewTissueInputSpec
    output_spec = ReviewOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, stage = self.inputs, Stage(self.inputs)
        fractions = volumes.read(inputs.fractions_file, stage.grid, zero_outside=True)
        gain = volumes.read(inputs.gain_file, stage.grid)
        every, coarse = coarser(stage.grid, COARSE_MM)
        corrected, few = stage.image[every] / gain[every], fractions[:, *every]
        atlas = read_atlas(inputs, coarse)
        (folder / "histogram.json").write_text(json.dumps(_histogram(corrected, few, 1.1 * stage.brightest)))
        outlines = [mosaic.outline(fractions[GM] + fractions[WM], "GM"), mosaic.outline(fractions[WM], "WM")]
        figures = [
            mosaic.draw_mosaic(folder / "tissue.jpg", stage.grey, outlines),
            mosaic.draw_mosaic(folder / "bias.jpg", stage.grey, [mosaic.tint(gain, stage.mask, "bias")], small=True),
            str(folder / "histogram.json"),
            *stage.for_viewer(folder, "tissue", hard_labels(fractions)),
        ]
        measures = quality.tissue_contrast(corrected, few, atlas) | quality.asymmetry(few, atlas)
        measures |= acquisition.motion(stage.image / gain, fractions[WM] > 0.5, stage.grid.spacing)
        measures |= quality.bright_matter(corrected, few, coarse.spacing)
        measures |= quality.residual_bias(corrected, stage.mask[every], atlas, coarse.spacing)
        return {"figures": figures, "measures": measures}


def _histogram(corrected: FloatArray, fractions: FloatArray, top: float) -> dict[str, list[float]]:
    """The counts in the brain, and each tissue's share of them."""
    brain = fractions.any(axis=0)
    bins = np.clip(corrected[brain] * (_BINS / top), 0, _BINS).astype(int)
    weights = {"all": None} | {name: fraction[brain] for name, fraction in zip(TISSUES, fractions, strict=True)}
    return {name: np.bincount(bins, weight, _BINS)[:_BINS].round().tolist() for name, weight in weights.items()}


class ReviewStructuresInputSpec(ReviewInputSpec):
    structures_file = input_file("from SegmentStructures")
    intracranial_file = input_file("from SegmentStructures", mandatory=False)


class ReviewStructures(Step):
    """The outlines of the deep structures, the hindbrain and the inner skull."""

    input_spec = ReviewStructuresInputSpec
    output_spec = ReviewOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        stage = Stage(self.inputs)
        numbers = volumes.read(self.inputs.structures_file, stage.grid, labels=True, zero_outside=True)
        labels = without_sides(numbers)
        labels *= labels > Label.CORTEX
        box = bounding_box(among(labels, *NUCLEI, Label.FOURTH_VENTRICLE), _MARGIN_MM, stage.grid.spacing)
        outlines = mosaic.borders(labels[box], {label: each.colour for label, each in STRUCTURES.items()})
        figures = [mosaic.draw_mosaic(folder / "structures.jpg", stage.grey[box], [outlines])]
        figures += stage.for_viewer(folder, "structures", numbers * ((labels > 0) & (labels != Label.LESION)))
        figures += stage.draw_temporal_lobes(folder, numbers)
        if isdefined(self.inputs.intracranial_file):
            head = volumes.grid_of(self.inputs.conformed_file)
            inside = volumes.read_mask(self.inputs.intracranial_file, head)
            box = bounding_box(inside, 2 * _MARGIN_MM, head.spacing)
            grey = mosaic.to_bytes(volumes.read(self.inputs.conformed_file, head.cropped(box)), stage.brightest)
            figures.append(
                mosaic.draw_mosaic(folder / "cranium.jpg", grey, [mosaic.outline(inside[box], "mask")], small=True)
            )
        return {"figures": figures}


class ReviewLesionsInputSpec(ReviewInputSpec):
    lesions_file = input_file("from a tissue method")
    flair_file = input_file("from Coregister; the lesions are then drawn on it", mandatory=False)


class ReviewLesions(Step):
    """The lesions' outlines."""

    input_spec = ReviewLesionsInputSpec
    output_spec = ReviewOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        stage = Stage(self.inputs)
        grey, lesions = stage.grey, volumes.read_mask(self.inputs.lesions_file, stage.grid)
        if isdefined(self.inputs.flair_file):
            grey = stage.grey_of(self.inputs.flair_file)
        picture = mosaic.draw_mosaic(folder / "lesions.jpg", grey, [mosaic.outline(lesions, "lesion")])
        return {"figures": [picture, *stage.for_viewer(folder, "lesions", lesions)]}


class ReviewContrastInputSpec(ReviewInputSpec):
    other_file = input_file("from Coregister")
    other_contrast = traits.Enum(*REFINERS, mandatory=True, desc="its suffix")


class ReviewContrast(Step):
    """A second contrast, for the viewer."""

    input_spec = ReviewContrastInputSpec
    output_spec = ReviewOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        stage = Stage(self.inputs)
        grey = stage.grey_of(self.inputs.other_file)
        # The page has room only for the brain, and for half as many levels of grey.
        grey = grey // (512 // _VIEWER_LEVELS) * dilate(stage.mask, _DURA_MM, stage.grid.spacing)
        return {"figures": stage.for_viewer(folder, self.inputs.other_contrast, grey)}


def draw_plain_scan(conformed_file: str) -> bytes:
    """For a scan that failed before it had a mask."""
    with TemporaryDirectory() as folder:
        grey = mosaic.to_bytes(volumes.read(conformed_file), 1.0)
        return Path(mosaic.draw_mosaic(Path(folder, "scan.jpg"), grey, small=True)).read_bytes()
