"""Brain extraction. Each method takes a conformed head and gives a mask on its grid."""

from pathlib import Path
from typing import Any

from nipype.interfaces.base import traits

from cortiflow.algorithms.anatomy import Priors
from cortiflow.algorithms.extraction.auto import auto
from cortiflow.algorithms.extraction.dual_curve import dual_curve
from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.extraction.lcv_em import lcv_em
from cortiflow.algorithms.extraction.stripped import is_stripped, occupied
from cortiflow.algorithms.extraction.watershed import watershed
from cortiflow.algorithms.types import GM, WM, BoolArray, FloatArray
from cortiflow.interfaces import volumes
from cortiflow.interfaces.base import (
    Step,
    StepInputSpec,
    StepOutputSpec,
    contrast_trait,
    input_file,
    output_file,
    parameter,
)


class ExtractionInputSpec(StepInputSpec):
    in_file = input_file("a conformed head")
    contrast = contrast_trait()


class ExtractionOutputSpec(StepOutputSpec):
    mask_file = output_file("the brain with its sulcal and ventricular fluid")
    stripped = traits.Bool(desc="whether the scan was taken to hold only the brain")


class AutoExtractionInputSpec(ExtractionInputSpec):
    priors_file = input_file("from AlignTemplate")
    reach_mm = parameter(3.0, 0.0, 8.0, "how far the brain may lie outside the template's")
    bridge_mm = parameter(2.5, 0.0, 6.0, "the radius of the thickest bridge to the skull that is cut")


class AutoExtraction(Step):
    """The registered template, refined by thresholds and morphology. It leaves a stripped scan alone."""

    input_spec = AutoExtractionInputSpec
    output_spec = ExtractionOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        image, priors, grid = _around_the_brain(self.inputs)
        if stripped := is_stripped(image, grid.spacing, priors):
            mask, action = occupied(image), "none: the scan was already stripped"
        else:
            mask = auto(image, grid.spacing, priors, self.inputs.contrast, **self.parameters())
            action = "thresholds and morphology within the registered template"
        return _outputs(folder, mask, grid, stripped=stripped) | {"details": {"action": action}}


class DualCurveInputSpec(ExtractionInputSpec):
    erosion_mm = parameter(4.0, 1.0, 10.0, "the erosion that parts brain from scalp; more is added if it must")
    refit = traits.Bool(False, usedefault=True, parameter=True, desc="fit the thresholds again between erosions")


class DualCurveExtraction(Step):
    """Thresholds from two Gaussians fitted to the histogram, then 3D morphology (Cho et al.)."""

    input_spec = DualCurveInputSpec
    output_spec = ExtractionOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        grid = volumes.grid_of(self.inputs.in_file)
        mask = dual_curve(volumes.read(self.inputs.in_file), grid.spacing, self.inputs.contrast, **self.parameters())
        return _outputs(folder, mask, grid)


class WatershedInputSpec(ExtractionInputSpec):
    height = parameter(0.0, 0.0, 1.0, "the preflooding height, as a share of white matter; 0 finds it")


class WatershedExtraction(Step):
    """A watershed of the inverted image, with preflooding (Chen 2007)."""

    input_spec = WatershedInputSpec
    output_spec = ExtractionOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        grid = volumes.grid_of(self.inputs.in_file)
        image = volumes.read(self.inputs.in_file)
        mask, height = watershed(image, grid.spacing, self.inputs.contrast, **self.parameters())
        return _outputs(folder, mask, grid) | {"details": {"height_used": height}}


class LcvEmInputSpec(ExtractionInputSpec):
    priors_file = input_file("from AlignTemplate; the template's brain is the start")
    band_mm = parameter(5.0, 2.0, 20.0, "the width of each narrow band")
    smoothing = parameter(0.7, 0.0, 10.0, "the weight of curvature, in mm")
    max_iterations = parameter(12, 1, 500, "the most steps that the contour takes")


class LcvEmExtraction(Step):
    """A level set with a global Chan-Vese term and a local EM term (Mirajkar 2014)."""

    input_spec = LcvEmInputSpec
    output_spec = ExtractionOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        image, priors, grid = _around_the_brain(self.inputs)
        start = envelope(priors.tissues[GM] + priors.tissues[WM] > 0.5, grid.spacing, margin_mm=0)
        return _outputs(folder, lcv_em(image, start, grid.spacing, **self.parameters()), grid)


class NoExtraction(Step):
    """For stripped scans: the mask is all that is not background."""

    input_spec = ExtractionInputSpec
    output_spec = ExtractionOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        mask = occupied(volumes.read(self.inputs.in_file))
        return _outputs(folder, mask, volumes.grid_of(self.inputs.in_file), stripped=True)


def _around_the_brain(inputs: Any) -> tuple[FloatArray, Priors, volumes.Grid]:
    grid = volumes.grid_of(inputs.priors_file)
    return volumes.read(inputs.in_file, grid), volumes.read_priors(inputs.priors_file, grid), grid


def _outputs(folder: Path, mask: BoolArray, grid: volumes.Grid, *, stripped: bool = False) -> dict[str, Any]:
    return {"mask_file": volumes.write(folder / "mask.nii.gz", mask, grid), "stripped": stripped}
