"""Brain extraction. Each method takes a conformed head and gives a mask on its grid."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.extraction.auto import auto
from cortiflow.algorithms.extraction.dual_curve import Curves, dual_curve
from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.extraction.lcv_em import lcv_em
from cortiflow.algorithms.extraction.stripped import is_stripped, occupied
from cortiflow.algorithms.extraction.watershed import watershed
from cortiflow.algorithms.published import chen_watershed, cho, mirajkar
from cortiflow.algorithms.types import BoolArray, FloatArray
from cortiflow.formats import volumes
from cortiflow.interfaces.base import (
    Step,
    StepOutputSpec,
    input_file,
    output_file,
    parameter,
)
from cortiflow.interfaces.model import ModelInputSpec, model_of
from cortiflow.interfaces.specs import (
    ContrastInputSpec,
    PaperInputSpec,
    PriorsInputSpec,
    own_parameters,
)

_BINS = 100


class ExtractionInputSpec(ContrastInputSpec):
    in_file = input_file("a conformed head")


class ExtractionOutputSpec(StepOutputSpec):
    mask_file = output_file("the brain with its sulcal and ventricular fluid")
    stripped = traits.Bool(desc="whether the scan was taken to hold only the brain")


class AutoExtractionInputSpec(ExtractionInputSpec, PriorsInputSpec, ModelInputSpec):
    reach_mm = parameter(3.0, 0.0, 8.0, "how far the brain may lie outside the atlas's")
    bridge_mm = parameter(2.5, 0.0, 6.0, "the radius of the thickest bridge to the skull that is cut")


class AutoExtraction(Step):
    """What the head's model labels as brain, cleaned by morphology. It leaves a stripped scan alone."""

    input_spec = AutoExtractionInputSpec
    output_spec = ExtractionOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        model, grid = model_of(self.inputs, self.inputs.in_file, folder)
        image, expected = volumes.read(self.inputs.in_file, grid), model.labelling.brain
        if stripped := is_stripped(image, grid.spacing, expected):
            mask, action = occupied(image), "none: the scan was already stripped"
        else:
            mask = auto(model, grid.spacing, **self.parameters())
            action = "the brain's labels in the model of the head, then morphology"
        return _outputs(folder, mask, grid, stripped=stripped) | {"details": {"action": action}}


class NamedExtractionInputSpec(ExtractionInputSpec, PaperInputSpec, ModelInputSpec):
    priors_file = input_file("from AlignTemplate; it evens out the image and cuts off the neck", mandatory=False)


class DualCurveInputSpec(NamedExtractionInputSpec):
    erosion_mm = parameter(4.0, 1.0, 10.0, "the erosion that parts brain from scalp; more is added if it must")
    refit = traits.Bool(False, usedefault=True, parameter=True, desc="fit the thresholds again between erosions")


class DualCurveOutputSpec(ExtractionOutputSpec):
    figures = traits.List(output_file("the histogram with its two curves and thresholds, for the report"))


class DualCurveExtraction(Step):
    """Thresholds from two Gaussians fitted to the histogram, then 3D morphology (Cho et al.)."""

    input_spec = DualCurveInputSpec
    output_spec = DualCurveOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        image, expected, grid = _prepared(self.inputs, folder)
        if self.inputs.as_published:
            tissue, curves = cho.dual_curve(image, grid.spacing, self.inputs.contrast)
            has_fluid = self.inputs.contrast == "T2w"  # the paper sets it no upper threshold, so it needs no margin
            mask = envelope(tissue, grid.spacing, margin_mm=0.0) if has_fluid else envelope(tissue, grid.spacing)
        else:
            mask, curves = dual_curve(image, grid.spacing, self.inputs.contrast, expected, **own_parameters(self))
        (folder / "curves.json").write_text(json.dumps(_for_drawing(curves)))
        details = {"thresholds": [round(threshold, 4) for threshold in (curves.lower, curves.upper)]}
        return _outputs(folder, mask, grid) | {"figures": [str(folder / "curves.json")], "details": details}


def _for_drawing(curves: Curves) -> dict[str, list[float]]:
    """Counts and curves in the same bins, and the thresholds as shares of their range."""
    top = 1.2 * curves.upper
    counts, edges = np.histogram(curves.values, _BINS, (0, top))
    levels, drawn = (edges[:-1] + edges[1:]) / 2, {"counts": counts.tolist()}
    for name, curve in (("left", curves.left), ("right", curves.right)):
        bell = np.exp(-0.5 * ((levels - curve.mean) / curve.sigma) ** 2)
        drawn[name] = (np.interp(curve.mean, levels, counts) * bell).round().tolist()
    return drawn | {"thresholds": [round(max(threshold, 0) / top, 3) for threshold in (curves.lower, curves.upper)]}


class WatershedInputSpec(NamedExtractionInputSpec):
    height = parameter(0.0, 0.0, 1.0, "the preflooding height, as a share of white matter; 0 finds it")


class WatershedExtraction(Step):
    """A watershed of the inverted image, with preflooding (Chen 2007)."""

    input_spec = WatershedInputSpec
    output_spec = ExtractionOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        image, expected, grid = _prepared(self.inputs, folder)
        if self.inputs.as_published:
            return _outputs(folder, chen_watershed.watershed(image, grid.spacing), grid)
        mask, height = watershed(image, grid.spacing, self.inputs.contrast, expected, **own_parameters(self))
        return _outputs(folder, mask, grid) | {"details": {"height_used": height}}


class LcvEmInputSpec(ExtractionInputSpec, PaperInputSpec, ModelInputSpec):
    priors_file = input_file("from AlignTemplate; the atlas's brain is the start, unless as published")
    band_mm = parameter(5.0, 2.0, 20.0, "the width of each narrow band")
    smoothing = parameter(0.7, 0.0, 10.0, "the weight of curvature, in mm")
    max_iterations = parameter(12, 1, 500, "the most steps that the contour takes")


class LcvEmExtraction(Step):
    """A Chan-Vese level set with a local EM term (Mirajkar 2014), which acts only as published."""

    input_spec = LcvEmInputSpec
    output_spec = ExtractionOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        if self.inputs.as_published:
            image, _, grid = _prepared(self.inputs, folder)
            outline = chen_watershed.watershed(image, grid.spacing)  # in place of the outline that the operator draws
            return _outputs(folder, mirajkar.lcv_em(image, outline), grid)
        image, start, grid = _prepared(self.inputs, folder)
        assert start is not None
        return _outputs(folder, lcv_em(image, start, grid.spacing, self.inputs.contrast, **own_parameters(self)), grid)


class NoExtraction(Step):
    """For stripped scans: the mask is all that is not background."""

    input_spec = ExtractionInputSpec
    output_spec = ExtractionOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        mask = occupied(volumes.read(self.inputs.in_file))
        return _outputs(folder, mask, volumes.grid_of(self.inputs.in_file), stripped=True)


def _prepared(inputs: Any, folder: Path) -> tuple[FloatArray, BoolArray | None, volumes.Grid]:
    """The model's corrected image and its expected brain. Without the atlas, the image as it is."""
    if inputs.as_published or not isdefined(inputs.priors_file):
        return volumes.read(inputs.in_file), None, volumes.grid_of(inputs.in_file)
    model, grid = model_of(inputs, inputs.in_file, folder)
    image, expected = model.corrected[0], envelope(model.labelling.brain, grid.spacing)
    scale = volumes.read(inputs.in_file, grid)[expected].mean() / image[expected].mean()  # the bright end stays near 1
    return image * np.float32(scale), expected, grid


def _outputs(folder: Path, mask: BoolArray, grid: volumes.Grid, *, stripped: bool = False) -> dict[str, Any]:
    return {"mask_file": volumes.write(folder / "mask.nii.gz", mask, grid), "stripped": stripped}
