"""Results on the scan's own grid, compressed and named by their BIDS tails."""

from pathlib import Path
from typing import Any

import numpy as np
from nipype.interfaces.base import isdefined

from cortiflow.algorithms.acquisition import clipping
from cortiflow.algorithms.numerics.morphology import bounding_box
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.surface.mesh import vertex_areas
from cortiflow.algorithms.tissue.partial_volume import hard_labels
from cortiflow.algorithms.types import CSF, BoolArray
from cortiflow.bids_specs import derivatives
from cortiflow.formats import gifti, volumes
from cortiflow.formats.scan_files import ScanFile, open_scan
from cortiflow.formats.sheets import between_levels, read_sheets
from cortiflow.interfaces.base import (
    Step,
    input_file,
    output_file,
)
from cortiflow.interfaces.specs import (
    ContrastInputSpec,
    DerivativesOutputSpec,
    FractionsInputSpec,
    GainInputSpec,
    NativeMaskInputSpec,
    ScanInputSpec,
    SheetsInputSpec,
)

_COARSEST_MM = 1.22  # the side of a cube as large as a voxel
_SLAB_VOXELS = 20_000_000  # a fine scan leaves no room for a whole gain field beside it


class ExportInputSpec(ScanInputSpec, NativeMaskInputSpec):
    pass


class ExportOutputSpec(DerivativesOutputSpec):
    labels_file = output_file("the derivative that a truth is compared with")


class ExportTissueInputSpec(ExportInputSpec, FractionsInputSpec, GainInputSpec, ContrastInputSpec):
    pass


class ExportTissue(Step):
    """The tissue fractions and labels, their volumes, and the bias-corrected scan."""

    input_spec = ExportTissueInputSpec
    output_spec = ExportOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        scan = open_scan(self.inputs.scan_file)
        whole = scan.grid.transposed()  # all volumes here are in the file's memory order
        whole_mask = volumes.read_mask(self.inputs.native_mask_file, whole)
        preproc, measures = self._write_corrected(scan, whole, whole_mask, folder)  # before the rest holds memory
        box = bounding_box(whole_mask, 0.0, whole.spacing)
        mask = whole_mask[box]
        fractions, grid = self.inputs.fractions_file, whole.cropped(box)
        inside = np.stack([volumes.read(fractions, grid, only=tissue)[mask] for tissue in range(3)])
        inside[CSF, ~inside.any(axis=0)] = 1  # the corner of a large voxel, beyond the working mask
        inside /= inside.sum(axis=0)
        maps = {derivatives.DSEG: hard_labels(inside)}
        for tissue, fraction in zip(derivatives.TISSUES, inside, strict=True):
            maps[derivatives.PROBSEG.format(tissue=tissue)] = fraction
            measures[f"{tissue.lower()}_ml"] = float(fraction.sum(dtype=float) * np.prod(scan.grid.spacing) / 1000)
        measures["gm_share"] = measures["gm_ml"] / max(measures["gm_ml"] + measures["wm_ml"], 1e-9)

        def write(tail: str) -> str:
            volume = np.zeros(whole.shape, maps[tail].dtype)
            volume[box][mask] = maps[tail]
            return scan.write_like(folder / tail, volume.T)

        written = [*in_parallel(write, maps), preproc]
        return {"labels_file": written[0], "derivatives": written, "measures": measures}

    def _write_corrected(
        self, scan: ScanFile, grid: volumes.Grid, mask: BoolArray, folder: Path
    ) -> tuple[str, dict[str, float]]:
        data = scan.intensities()[0].T
        clipped = clipping(data[::2, ::2, ::2], mask[::2, ::2, ::2])
        corrected = data if data.dtype == np.float32 else np.empty(data.shape, np.float32)
        step = max(1, _SLAB_VOXELS // data[0].size)
        for start in range(0, len(data), step):
            slab = (slice(start, min(start + step, len(data))), *(slice(0, length) for length in data.shape[1:]))
            part = np.divide(data[slab], volumes.read(self.inputs.gain_file, grid.cropped(slab)), out=corrected[slab])
            part[~np.isfinite(part)] = 0
        path = folder / derivatives.PREPROC.format(suffix=self.inputs.contrast)
        return scan.write_like(path, corrected.T), clipped


class ExportCortexInputSpec(ExportInputSpec, SheetsInputSpec):
    ribbon_file = input_file("from a cortex method")
    levels_file = input_file("from a cortex method as published; it then gives the ribbon", mandatory=False)


class ExportCortex(Step):
    """The ribbon, and the surfaces and thickness as GIFTI."""

    input_spec = ExportCortexInputSpec
    output_spec = ExportOutputSpec
    aside = True

    def compute(self, folder: Path) -> dict[str, Any]:
        scan = open_scan(self.inputs.scan_file)
        ribbon = volumes.read_mask(self.inputs.native_mask_file, scan.grid)
        box = bounding_box(ribbon, 0.0, scan.grid.spacing)
        sheets, part = read_sheets(self.inputs.sheets_file), scan.grid.cropped(box)
        if isdefined(self.inputs.levels_file):
            ribbon[box] &= between_levels(self.inputs.levels_file, part)
        elif part.lies_on(volumes.grid_of(self.inputs.ribbon_file)):
            ribbon[box] &= volumes.read_mask(self.inputs.ribbon_file, part)
        else:
            ribbon[box] &= np.any([sheet.within(part.affine, part.shape)[1] for sheet in sheets.values()], axis=0)
        written, means, areas = [scan.write_like(folder / derivatives.RIBBON, ribbon)], {}, {}
        for hemi, sheet in sheets.items():
            for surface in ("white", "midthickness", "pial"):
                path = folder / derivatives.SURFACE.format(hemi=hemi, surface=surface)
                written.append(gifti.write_surface(path, hemi, surface, getattr(sheet, surface), sheet.faces))
            path = folder / derivatives.SHAPE.format(hemi=hemi, shape="thickness")
            written.append(gifti.write_shape(path, hemi, "thickness", sheet.thickness))
            means[f"thickness_{hemi.lower()}_mm"] = float(sheet.thickness[sheet.thickness > 0].mean())
            areas[f"white_area_{hemi.lower()}_mm2"] = float(
                vertex_areas(sheet.white, sheet.faces)[sheet.thickness > 0].sum()
            )
        enclosed_ml = sum(float(sheet.volumes.sum()) for sheet in sheets.values()) / 1000
        measures = {"ribbon_ml": enclosed_ml, "thickness_mm": sum(means.values()) / 2, **means, **areas}
        measures["thickness_difference_mm"] = float(np.ptp([*means.values()]))
        flags = _too_coarse(scan.grid, volumes.grid_of(self.inputs.ribbon_file))
        return {"labels_file": written[0], "derivatives": written, "measures": measures, "flags": flags}


def _too_coarse(*grids: volumes.Grid) -> dict[str, str]:
    voxel_mm = max(float(np.cbrt(np.prod(grid.spacing))) for grid in grids)
    message = f"voxels of {voxel_mm:.3g} mm blur the cortex, which biases its thickness"
    return {"coarse_voxels": message} if voxel_mm > _COARSEST_MM else {}
