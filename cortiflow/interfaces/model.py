"""The model of the head, which the mask, the tissues and the structures are read from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.bias.flatten import flatten
from cortiflow.algorithms.head.model import HeadModel, model_head
from cortiflow.algorithms.head.pose import Pose
from cortiflow.algorithms.numerics.sampling import scaling
from cortiflow.algorithms.quality import cut_area, template_fit
from cortiflow.formats import volumes
from cortiflow.formats.head_models import read_model, write_model
from cortiflow.interfaces.base import Step, StepInputSpec, input_file, output_file
from cortiflow.interfaces.lesion_masks import LesionInputSpec, read_lesion
from cortiflow.interfaces.specs import PlacementOutputSpec, PriorsInputSpec, write_placement
from cortiflow.template import load_atlas, painted_template

DEFAULTS: dict[str, Any] = {"smoothness_mm": 20.0, "denoising": 1.0, "max_iterations": 100}


class ModelInputSpec(StepInputSpec):
    model_file = input_file("from FitHead; without it, the model is fitted here", mandatory=False)


class FitHeadInputSpec(PriorsInputSpec, LesionInputSpec):
    in_file = input_file("a conformed head or stripped brain")
    rough_gain_file = input_file("from Flatten; without it, it is computed here", mandatory=False)
    slice_mm = traits.Float(1.0, usedefault=True, desc="from Conform")


class FitHeadOutputSpec(PlacementOutputSpec):
    model_file = output_file("the corrected scan, its bias field, each voxel's label and each label's brightness")


class FitHead(Step):
    """Fit the atlas's pose, the bias field and the tissue classes to a whole head, by AFCM (Chen 2007)."""

    input_spec = FitHeadInputSpec
    output_spec = FitHeadOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        model, grid, pose = fit_model(self.inputs, self.inputs.in_file, slices_mm=[self.inputs.slice_mm])
        fit = template_fit(model, pose, grid.affine, *painted_template(model.levels))
        return write_placement(folder, pose.warp, grid.every(2)) | {
            "model_file": write_model(folder / "model.npy", model, grid),
            "measures": {"cut_cm2": cut_area(model, grid.spacing), "template_fit": fit},
        }


def fit_model(
    inputs: Any, scan_file: str, other_files: Sequence[str] = (), slices_mm: Sequence[float] = (), **parameters: Any
) -> tuple[HeadModel, volumes.Grid, Pose]:
    """On the box of `inputs.priors_file`."""
    head, coarse = volumes.grid_of(scan_file), volumes.grid_of(inputs.priors_file)
    grid = volumes.Grid(tuple(2 * length - 1 for length in coarse.shape), coarse.affine @ scaling(0.5))
    given = inputs.get_traitsfree()
    if "rough_gain_file" in given:
        rough = volumes.read(inputs.rough_gain_file, grid)
    else:
        lesion = read_lesion(inputs, head) if "lesion_file" in given else None
        rough = volumes.regrid(flatten(volumes.read(scan_file), head.spacing, lesion)[1], head, grid)
    ignored = read_lesion(inputs, grid) if "lesion_file" in given else None
    others = [volumes.read(path, grid, zero_outside=True) for path in other_files]
    placed = (grid.affine, volumes.read(inputs.priors_file), load_atlas(), ignored)
    model, pose = model_head(volumes.read(scan_file, grid), rough, *placed, others, slices_mm, **DEFAULTS | parameters)
    return model, grid, pose


def model_of(
    inputs: Any, scan_file: str, folder: Path, grid: volumes.Grid | None = None
) -> tuple[HeadModel, volumes.Grid]:
    """The given model, or for older programs one that is fitted here."""
    if isdefined(inputs.model_file):
        return read_model(inputs.model_file, grid)
    return read_model(write_model(folder / "model.npy", *fit_model(inputs, scan_file)[:2]), grid)
