"""From the white surface to fsaverage's sphere."""

from pathlib import Path
from typing import Any

import numpy as np

from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.sphere.inflation import Folds, inflate
from cortiflow.algorithms.sphere.mapping import spherical_map
from cortiflow.algorithms.sphere.parcels import carry_parcels
from cortiflow.algorithms.sphere.registration import register_sphere
from cortiflow.algorithms.sphere.resampling import unmeasured_shares
from cortiflow.algorithms.sphere.unfolding import flipped_share
from cortiflow.algorithms.surface.mesh import vertex_areas
from cortiflow.algorithms.types import FloatArray
from cortiflow.bids_specs import derivatives
from cortiflow.formats import gifti
from cortiflow.formats.sheets import HEMIS, MeasuredSheet, read_folds, read_per_vertex, read_sheets, write_arrays
from cortiflow.interfaces.base import Step, input_file, output_file
from cortiflow.interfaces.specs import DerivativesOutputSpec, FoldsInputSpec, SheetsInputSpec, WarpInputSpec, read_warp
from cortiflow.template.fsaverage import desikan_table, load_fsaverage5

RADIUS_MM = 100.0
_POOR_FIT, _LEAST_AREA = 0.72, 0.88
_MOST_FILLED = 0.1  # of a region
SIDES = {"L": "left", "R": "right"}


def mapped(hemi: str, sheet: MeasuredSheet, warp: Warp) -> FloatArray:
    in_template = np.ascontiguousarray(warp.into_template(sheet.white.T).T)
    return spherical_map(sheet.white, sheet.faces, in_template, load_fsaverage5(hemi))


def registered(hemi: str, sheet: MeasuredSheet, folds: Folds, sphere: FloatArray) -> tuple[FloatArray, float]:
    return register_sphere(sphere, sheet.white, sheet.faces, folds, sheet.thickness == 0, load_fsaverage5(hemi))


class InflateOutputSpec(DerivativesOutputSpec):
    folds_file = output_file("the inflated surface, depth and curvature of both hemispheres")


class Inflate(Step):
    """The inflated surface, sulcal depth and curvature (Fischl et al. 1999)."""

    input_spec = SheetsInputSpec
    output_spec = InflateOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        sheets = read_sheets(self.inputs.sheets_file)

        def one_side(hemi: str) -> tuple[Folds, list[str]]:
            folds, path = inflate(sheets[hemi].white, sheets[hemi].faces), derivatives.SURFACE
            written = [
                gifti.write_surface(
                    folder / path.format(hemi=hemi, surface="inflated"),
                    hemi,
                    "inflated",
                    folds.inflated,
                    sheets[hemi].faces,
                )
            ]
            for shape in ("curv", "sulc"):
                path = derivatives.SHAPE.format(hemi=hemi, shape=shape)
                written.append(gifti.write_shape(folder / path, hemi, shape, getattr(folds, shape)))
            return folds, written

        (left, first), (right, second) = in_parallel(one_side, HEMIS)
        folds_file = write_arrays(folder / "folds.npy", [vars(left).values(), vars(right).values()])
        return {"folds_file": folds_file, "derivatives": first + second}


class SphericalMapInputSpec(SheetsInputSpec, WarpInputSpec):
    pass


class SphericalMapOutputSpec(DerivativesOutputSpec):
    sphere_file = output_file("the vertices of both hemispheres on the unit sphere")


class SphericalMap(Step):
    """Each hemisphere on a sphere, with no folded face, and roughly where the volume registration puts it."""

    input_spec = SphericalMapInputSpec
    output_spec = SphericalMapOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        sheets, warp = read_sheets(self.inputs.sheets_file), read_warp(self.inputs)
        spheres = in_parallel(lambda hemi: mapped(hemi, sheets[hemi], warp), HEMIS)
        return {
            "sphere_file": write_arrays(folder / "sphere.npy", ([sphere] for sphere in spheres)),
            "derivatives": write_spheres(folder, derivatives.SURFACE, spheres, sheets),
        }


class RegisterSphereInputSpec(SheetsInputSpec, FoldsInputSpec):
    sphere_file = input_file("from SphericalMap")


class RegisterSphereOutputSpec(DerivativesOutputSpec):
    registered_file = output_file("the vertices of both hemispheres on fsaverage's unit sphere")
    parcels_file = output_file("their Desikan regions, from 1 to 34 on each side")


class RegisterSphere(Step):
    """Match the folds to fsaverage's (after Yeo et al. 2010), and take its Desikan regions."""

    input_spec = RegisterSphereInputSpec
    output_spec = RegisterSphereOutputSpec

    def compute(self, folder: Path) -> dict[str, Any]:
        sheets, folds = read_sheets(self.inputs.sheets_file), read_folds(self.inputs.folds_file)
        starts = read_per_vertex(self.inputs.sphere_file)

        def one_side(hemi: str) -> tuple[Any, ...]:
            sheet, standard = sheets[hemi], load_fsaverage5(hemi)
            sphere, fit = registered(hemi, sheet, folds[hemi], starts[hemi])
            own = (sheet.white, sheet.faces, folds[hemi].curv, sheet.thickness > 0)
            return (
                sphere,
                fit,
                carry_parcels(standard.parcels, standard, sphere, *own),
                flipped_share(sphere, sheet.faces),
                unmeasured_shares(standard.parcels, standard.globe, sphere, sheet.faces, sheet.thickness)[1:],
            )

        spheres, fits, parcels, flipped, filled = zip(*in_parallel(one_side, HEMIS), strict=True)
        return {
            "registered_file": write_arrays(folder / "registered.npy", ([sphere] for sphere in spheres)),
            "parcels_file": write_arrays(folder / "parcels.npy", ([labels] for labels in parcels)),
            "derivatives": write_spheres(folder, derivatives.REGISTERED_SPHERE, spheres, sheets),
            "measures": {
                "sphere_fit": min(fits),
                "flipped_pct": 100 * max(flipped),
                "filled_pct": 100 * float(np.max(filled)),
            },
            "flags": _poor_sphere(sheets, fits) | _incomplete(filled),
        }


def _poor_sphere(sheets: dict[str, MeasuredSheet], fits: tuple[float, ...]) -> dict[str, str]:
    """What is left of a hemisphere is stretched over the whole sphere, and can match well by chance."""
    areas = [vertex_areas(sheet.white, sheet.faces)[sheet.thickness > 0].sum() for sheet in sheets.values()]
    causes = []
    for side, fit, area in zip(SIDES.values(), fits, areas, strict=True):
        if area < _LEAST_AREA * max(areas):
            causes.append(f"the {side} cortex has only {area / max(areas):.0%} of the other's area")
        elif fit < _POOR_FIT:
            causes.append(f"the {side} folds match fsaverage's poorly ({fit:.2f})")
    return {"poor_sphere": f"{' and '.join(causes)}, so regions and standard maps are in doubt"} if causes else {}


def _incomplete(shares: tuple[FloatArray, ...]) -> dict[str, str]:
    regions = [
        f"{side} {name} ({share:.0%})"
        for side, own in zip(SIDES.values(), shares, strict=True)
        for (name, _), share in zip(desikan_table().values(), own, strict=True)
        if share > _MOST_FILLED
    ]
    message = f"no thickness was measured in part of: {', '.join(regions)}. The standard maps are filled in there"
    return {"incomplete_cortex": message} if regions else {}


def write_spheres(folder: Path, tail: str, spheres: Any, sheets: dict[str, MeasuredSheet]) -> list[str]:
    def write(side: tuple[str, FloatArray]) -> str:
        hemi, sphere = side
        path = folder / tail.format(hemi=hemi, surface="sphere")
        return gifti.write_surface(path, hemi, "sphere", RADIUS_MM * sphere, sheets[hemi].faces)

    return in_parallel(write, zip(HEMIS, spheres, strict=True))
