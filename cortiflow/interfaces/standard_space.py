"""Volumes in a template's space, where subjects can be compared, and the transforms to it."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nibabel as nb
import numpy as np
from nipype.interfaces.base import isdefined, traits

from cortiflow import files
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.layout import in_file_order
from cortiflow.algorithms.numerics.sampling import grid_points, resample, sample, scaling, transform, within
from cortiflow.algorithms.registration.affine import register_affine
from cortiflow.algorithms.registration.template_head import template_head
from cortiflow.algorithms.registration.templates import register_templates
from cortiflow.algorithms.registration.warp import jacobian
from cortiflow.algorithms.tissue.partial_volume import hard_labels
from cortiflow.algorithms.types import FloatArray
from cortiflow.bids_specs import derivatives
from cortiflow.errors import ScanError
from cortiflow.formats import itk, volumes
from cortiflow.formats.scan_files import open_scan
from cortiflow.interfaces.base import Step, StepInputSpec, StepOutputSpec, input_file, output_file
from cortiflow.interfaces.conform import read_conformed
from cortiflow.interfaces.specs import (
    ContrastInputSpec,
    DerivativesOutputSpec,
    NativeMaskInputSpec,
    ScanInputSpec,
    WarpInputSpec,
    read_warp,
)
from cortiflow.settings import ASYMMETRIC_TEMPLATE, TEMPLATE
from cortiflow.template import load_template, read_tissue_maps
from cortiflow.template.bridges import TO_ASYMMETRIC, onward, write_bridge

_FIELD_MM = 2.0  # the deformation holds no finer detail
_LEAST_AGREEMENT = 0.6  # of the detail of two templates


class RegisterTemplateInputSpec(StepInputSpec):
    template_file = input_file("the T1w image of another template, with or without its skull")
    shared_dir = traits.Str(nohash=True, desc="a folder in which the result is kept for other scans")


class RegisterTemplateOutputSpec(StepOutputSpec):
    bridge_file = output_file("the way from our template to that one")


class RegisterTemplate(Step):
    """Register our template to another one, such as one of TemplateFlow's."""

    input_spec = RegisterTemplateInputSpec
    output_spec = RegisterTemplateOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        source = Path(self.inputs.template_file)
        kept = Path(self.inputs.shared_dir or folder, f"{files.sha256(source)[:16]}-{self.inputs.code_version}.npz")
        if not kept.is_file():
            try:
                _register(source, kept)
            except ScanError as error:
                raise ScanError(f"the template {source} cannot be used: {error}") from error
        return {"bridge_file": str(shutil.copyfile(kept, folder / "bridge.npz")), "details": {"source": source.name}}


def _register(source: Path, bridge_file: Path) -> None:
    (ours, affine), scan = read_tissue_maps()[0], open_scan(source)
    theirs, grid, _ = read_conformed(scan, 1.0)
    to_other = register_affine(theirs, grid.affine, template_head(load_template()), "T1w")
    field, agreement = register_templates(
        ours.astype(np.float32), theirs, np.linalg.inv(grid.affine) @ to_other @ affine
    )
    if not agreement >= _LEAST_AGREEMENT:
        raise ScanError(f"it agrees with ours by only {agreement:.2f}. It must be a T1w image of a whole adult brain.")
    with files.atomic(bridge_file) as partial, partial.open("wb") as stream:
        write_bridge(stream, field, affine @ scaling(2.0), to_other, scan.grid)


class ToTemplateInputSpec(WarpInputSpec, NativeMaskInputSpec, ScanInputSpec, ContrastInputSpec):
    tissue_files = traits.List(input_file("a volume"), usedefault=True, desc="the derivatives of ExportTissue")
    space = traits.Str(TEMPLATE, usedefault=True, hash_files=False, desc="the template")
    resolutions = traits.List(traits.Int, [0], usedefault=True, desc="TemplateFlow's numbers; 0 is the finest, unnamed")
    bridge_file = input_file("from RegisterTemplate, for a template that is not built in", mandatory=False)
    grid_files = traits.List(input_file("a volume"), usedefault=True, desc="of that template, at each resolution")


class ToTemplate(Step):
    """Volumes on the template's grid, modulated GM and WM, and the transforms as ITK displacement fields."""

    input_spec = ToTemplateInputSpec
    output_spec = DerivativesOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        inputs, space, written = self.inputs, self.inputs.space, []
        warp, scan, (template, affine) = read_warp(inputs), open_scan(inputs.scan_file), read_tissue_maps()[0]
        finest = volumes.Grid(template.shape, affine)
        if isdefined(inputs.bridge_file) or space == ASYMMETRIC_TEMPLATE:
            warp, finest = onward(warp, Path(inputs.bridge_file or TO_ASYMMETRIC))
        elif space != TEMPLATE:
            raise ScanError(
                f"the template {space} is not built in. Give ToTemplate a bridge_file from RegisterTemplate."
            )
        coarse = itk.field_grid(finest, _FIELD_MM)
        in_scan = warp.into_scan(grid_points(coarse.affine, coarse.shape))
        grids = [*map(volumes.grid_of, inputs.grid_files)] or [
            _coarser(finest, each or 1) for each in inputs.resolutions
        ]
        code = "mni" if "MNI" in space else "aligned"
        for resolution, target in zip(inputs.resolutions, grids, strict=True):
            start = f"space-{space}_res-{resolution}" if resolution else f"space-{space}"
            for tail, volume in self._moved(scan.grid, in_scan, coarse, target):
                image = nb.Nifti1Image(in_file_order(volume), target.affine)
                written.append(volumes.write_in_space(folder / f"{start}_{tail}", image, code))

        as_itk_sees_it = volumes.Grid(scan.grid.shape, itk.itk_affine(scan.image))
        to_itk = as_itk_sees_it.affine @ np.linalg.inv(scan.grid.affine)
        scale = abs(np.linalg.det(to_itk)) ** (1 / 3)  # not 1 if the header's unit is wrong
        around = itk.field_grid(as_itk_sees_it, _FIELD_MM * scale)
        spaces = (inputs.contrast, space)
        for (source, reference), grid, points in (
            (spaces, coarse, transform(to_itk, in_scan)),
            (spaces[::-1], around, warp.template_points(np.linalg.inv(to_itk) @ around.affine, around.shape)),
        ):
            path = folder / derivatives.TRANSFORM.format(source=source, reference=reference)
            written.append(itk.write_field(path, points, grid.affine))
        return {"derivatives": written, "details": {"space": space}}

    def _moved(
        self, native: volumes.Grid, in_scan: FloatArray, coarse: volumes.Grid, target: volumes.Grid
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Each volume on the `target`, by its tail. `in_scan` is where each voxel of the `coarse` grid lies."""
        to_coarse = np.linalg.inv(coarse.affine) @ target.affine
        voxels = resample(transform(np.linalg.inv(native.affine), in_scan), to_coarse, target.shape)
        growth, seen = resample(jacobian(in_scan, coarse.affine), to_coarse, target.shape), within(voxels, native.shape)
        # A large voxel shows the mean of what it holds, and not one spot.
        blur_mm = tuple(np.sqrt(np.maximum(max(target.spacing) ** 2 - np.maximum(native.spacing, 1) ** 2, 0) / 12))

        def move(data: np.ndarray) -> FloatArray:
            return sample(gaussian(data, blur_mm, native.spacing) if any(blur_mm) else data, voxels) * seen

        for path in map(Path, [self.inputs.native_mask_file, *self.inputs.tissue_files]):
            data = volumes.read(path)
            if path.name == derivatives.DSEG:
                shares = np.stack([move(data == label) for label in (1, 2, 3)])
                yield path.name, hard_labels(shares * (shares.sum(axis=0) >= 0.5))
            elif path.name.endswith("_mask.nii.gz"):
                yield path.name, (move(data) >= 0.5).astype(np.uint8)
            else:
                yield path.name, (moved := move(data))
                for tissue in ("GM", "WM"):
                    if path.name == derivatives.PROBSEG.format(tissue=tissue):
                        yield derivatives.MODULATED.format(tissue=tissue), moved * growth


def _coarser(grid: volumes.Grid, factor: int) -> volumes.Grid:
    """As TemplateFlow lays out the resolutions of MNI152NLin2009cAsym."""
    return volumes.Grid(grid.every(factor).shape, grid.affine @ scaling(factor, (1 - factor) / 2))
