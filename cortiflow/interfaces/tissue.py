"""Tissue classification, and its correction by seed points."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow.algorithms.head.labelling import Labelling
from cortiflow.algorithms.head.model import HeadModel
from cortiflow.algorithms.numerics.threads import Task
from cortiflow.algorithms.published import tissue as published
from cortiflow.algorithms.published.eight_bits import grey_level_of
from cortiflow.algorithms.structures.labels import Label
from cortiflow.algorithms.tissue.classification import TissueFit, classify_afcm, classify_dual_front
from cortiflow.algorithms.tissue.partial_volume import hard_labels
from cortiflow.algorithms.tissue.seeds import Voxel, apply_seeds
from cortiflow.algorithms.types import GM, WM, Contrast, FloatArray, volume_ml
from cortiflow.bids_specs.derivatives import TISSUES
from cortiflow.bids_specs.seeds import Seed, read_seeds
from cortiflow.errors import ScanError
from cortiflow.formats import volumes
from cortiflow.formats.head_models import read_model, stacked, unstacked, write_model
from cortiflow.interfaces.base import (
    Step,
    StepOutputSpec,
    input_file,
    output_file,
    parameter,
)
from cortiflow.interfaces.lesion_masks import LesionInputSpec, read_lesion
from cortiflow.interfaces.model import DEFAULTS, ModelInputSpec, fit_model
from cortiflow.interfaces.specs import (
    UNUSED,
    ContrastInputSpec,
    FractionsInputSpec,
    PaperInputSpec,
    own_parameters,
)


class TissueInputSpec(ContrastInputSpec, LesionInputSpec, PaperInputSpec, ModelInputSpec):
    in_file = input_file("a head or a brain")
    mask_file = input_file("the brain mask, whose grid the outputs take")
    priors_file = input_file(
        "from AlignTemplate; without it no atlas is used, which is not the command's method", mandatory=False
    )
    rough_gain_file = input_file("from Flatten; it saves time where the model is fitted here", mandatory=False)
    affine_file = input_file(UNUSED, mandatory=False)
    displacement_file = input_file(UNUSED, mandatory=False)
    flair_file = input_file("from Coregister; it joins the fit", mandatory=False)
    t2w_file = input_file("from Coregister; it joins the fit", mandatory=False)
    slice_mm = traits.Float(1.0, usedefault=True, desc="from Conform")
    flair_slice_mm = traits.Float(1.0, usedefault=True, desc="from Coregister")
    t2w_slice_mm = traits.Float(1.0, usedefault=True, desc="from Coregister")
    smoothness_mm = parameter(DEFAULTS["smoothness_mm"], 5.0, 200.0, "the stiffness of the gain field")


class FractionsOutputSpec(StepOutputSpec):
    fractions_file = output_file("three volumes: the fractions of GM, WM and CSF")


class TissueOutputSpec(FractionsOutputSpec):
    gain_file = output_file("the bias field, which the scan is divided by")
    lesions_file = output_file("the lesions of the white matter, which count as WM, and the user's")
    labels_file = output_file("with the atlas, the model's labels, for SegmentStructures")


def _model(step: Step, partners: dict[Contrast, str], folder: Path, grid: volumes.Grid) -> HeadModel | None:
    """The given model, unless further contrasts or other parameters call for a new fit."""
    inputs = step.inputs
    if not isdefined(inputs.priors_file):
        return None
    wanted = {name: step.parameters().get(name, default) for name, default in DEFAULTS.items()}
    if isdefined(inputs.model_file) and not partners and wanted == DEFAULTS:
        return read_model(inputs.model_file, grid)[0]
    slices_mm = [inputs.slice_mm, *(getattr(inputs, f"{contrast.lower()}_slice_mm") for contrast in partners)]
    fitted = fit_model(inputs, inputs.in_file, list(partners.values()), slices_mm, **wanted)
    return read_model(write_model(folder / "model.npy", *fitted[:2]), grid)[0]


def write_labelling(folder: Path, found: Labelling, grid: volumes.Grid) -> str:
    return volumes.write(folder / "labels.nii.gz", stacked(found), grid)


def _classify(
    step: Step, method: Callable[..., TissueFit], papers: Callable[..., TissueFit], folder: Path
) -> dict[str, Any]:
    inputs, grid = step.inputs, volumes.grid_of(step.inputs.mask_file)
    image, mask = volumes.read(inputs.in_file, grid), volumes.read_mask(inputs.mask_file, grid)
    paths: dict[Contrast, Any] = {"FLAIR": inputs.flair_file, "T2w": inputs.t2w_file}
    partners, model = {contrast: path for contrast, path in paths.items() if isdefined(path)}, None
    if inputs.as_published and partners:
        raise ScanError("no paper's tissue method takes a second contrast. Leave out --refine-with or --as-published.")
    if inputs.as_published:  # the papers' grey levels are those of the whole head
        fit = papers(image, mask, grid.spacing, inputs.contrast, grey_level_of(volumes.read(inputs.in_file)))
    else:
        known = (model := _model(step, partners, folder, grid), read_lesion(inputs, grid), tuple(partners))
        fit = method(image, mask, grid.spacing, inputs.contrast, *known, **own_parameters(step))
    lesions = np.zeros_like(mask) if fit.lesions is None else fit.lesions
    fractions_file = Task(lambda: volumes.write_fractions(folder / "fractions.nii.gz", fit.fractions, grid))
    low, high = np.percentile(fit.gain[mask], [1, 99])
    return {
        "gain_file": volumes.write_intensities(folder / "gain.nii", fit.gain, grid),
        "lesions_file": volumes.write(folder / "lesions.nii.gz", lesions, grid),
        **({"labels_file": write_labelling(folder, fit.labelling, grid)} if fit.labelling else {}),
        "fractions_file": fractions_file.result(),
        "flags": fit.flags,
        "measures": {
            "noise_pct": 100 * fit.noise / max(fit.levels[GM], fit.levels[WM], 1e-6),
            "bias_pct": 100 * float(high - low),
            **({} if model is None else {"atlas_misfit_pct": 100 * model.misfit}),
            **({} if fit.lesions is None else {"lesion_ml": volume_ml(fit.lesions, grid.spacing)}),
        },
        "details": {"levels": {name: round(level, 4) for name, level in zip(TISSUES, fit.levels, strict=True)}},
    }


class AFCMInputSpec(TissueInputSpec):
    denoising = parameter(DEFAULTS["denoising"], 0.0, 3.0, "the strength of the filter, relative to the measured noise")
    max_iterations = parameter(DEFAULTS["max_iterations"], 1, 1000, "a fit that takes more is flagged")


class AFCM(Step):
    """Adaptive fuzzy c-means (Chen 2007), weighted by an atlas of the whole head; and partial-volume fractions."""

    input_spec = AFCMInputSpec
    output_spec = TissueOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        return _classify(self, classify_afcm, published.classify_afcm, folder)


class DualFrontInputSpec(TissueInputSpec):
    active_width = parameter(1 / 3, 0.0, 0.5, "of each active region, as a share of the gap between two peaks")


class DualFront(Step):
    """Dual-front active contours around the histogram's troughs (Li et al. 2006)."""

    input_spec = DualFrontInputSpec
    output_spec = TissueOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        return _classify(self, classify_dual_front, published.classify_dual_front, folder)


class ApplySeedsInputSpec(FractionsInputSpec):
    seeds_file = input_file("a table of x, y, z in scanner millimetres, and tissue")
    conformed_file = input_file("from Conform; with the next, the image tells what looks alike", mandatory=False)
    gain_file = input_file("from a tissue method", mandatory=False)
    labels_file = input_file("from a tissue method; they are made to agree with the seeds", mandatory=False)
    reach_mm = parameter(8.0, 1.0, 30.0, "the furthest that a seed's correction spreads")


class ApplySeedsOutputSpec(FractionsOutputSpec):
    labels_file = output_file("as from a tissue method")


class ApplySeeds(Step):
    """Correct the tissue fractions around the user's seed points (Li et al. 2006)."""

    input_spec = ApplySeedsInputSpec
    output_spec = ApplySeedsOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, grid = self.inputs, volumes.grid_of(self.inputs.fractions_file)
        before, image, written = volumes.read(inputs.fractions_file), None, {}
        seeds = placed_seeds(Path(inputs.seeds_file), before, grid)
        if isdefined(inputs.conformed_file) and isdefined(inputs.gain_file):
            image = volumes.read(inputs.conformed_file, grid) / volumes.read(inputs.gain_file, grid)
        placed = [(voxel, list(TISSUES).index(seed.tissue)) for seed, voxel in seeds if not seed.structure]
        fractions = apply_seeds(before, placed, grid.spacing, image, **self.parameters())
        if isdefined(inputs.labels_file):
            found = unstacked(volumes.read(inputs.labels_file, grid, labels=True))
            changed = (tissues := hard_labels(fractions)) != hard_labels(before)
            found.labels[changed] = np.take([0, Label.CORTEX, Label.WHITE, Label.CSF], tissues[changed])
            written["labels_file"] = write_labelling(folder, found, grid)
        return written | {
            "fractions_file": volumes.write_fractions(folder / "fractions.nii.gz", fractions, grid),
            "details": {"seeds": len(seeds)},
        }


def placed_seeds(path: Path, fractions: FloatArray, grid: volumes.Grid) -> list[tuple[Seed, Voxel]]:
    placed = []
    for seed in read_seeds(path):
        position = np.rint(np.linalg.solve(grid.affine, [*seed.point_mm, 1])[:3])
        voxel = tuple(int(index) for index in position)
        if (position < 0).any() or (position >= grid.shape).any() or not any(each[voxel] for each in fractions):
            if seed.carried:
                continue
            raise ScanError(
                f"the seed on line {seed.line} of {path} lies outside the brain, at {seed.point_mm}. "
                "Give scanner RAS millimetres, not voxel numbers, or add the place to the mask."
            )
        placed.append((seed, voxel))
    return placed
