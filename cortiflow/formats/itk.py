"""Displacement fields as ANTs and ITK read them."""

import itertools
from pathlib import Path
from typing import Any

import nibabel as nb
import numpy as np

from cortiflow.algorithms.numerics.sampling import grid_points, scaling, transform
from cortiflow.algorithms.types import Affine, FloatArray
from cortiflow.formats import volumes
from cortiflow.formats.headers import millimetres_in_unit, placement, readable_qform

_RAS_TO_LPS = np.array([-1, -1, 1], np.float32)
_SCANNER = 1  # the code of an sform that ITK prefers to the qform
_SQUARE = 1e-4  # how far ITK lets a matrix be from a rotation


def itk_affine(image: Any) -> Affine:
    """Where ITK 5.4 puts an image's voxels, in RAS millimetres. With a doubtful header that is not where we do."""
    header = image.header
    if not isinstance(header, nb.Nifti1Header):
        return placement(image)[0]
    qform, sform = readable_qform(header), header.get_sform()
    axes = _unit_axes(sform)
    usable = header["sform_code"] and np.allclose(axes.T @ axes, np.eye(3), atol=_SQUARE)
    if header["sform_code"] and (qform is None or (usable and header["sform_code"] == _SCANNER)):
        affine = sform
    else:
        affine = np.diag([-1.0, -1.0, 1.0, 1.0]) if qform is None else qform
    affine[:3, :3] = _unit_axes(affine) * header["pixdim"][1:4]
    affine[:3] *= millimetres_in_unit(header)
    return np.asarray(affine)


def _unit_axes(affine: Affine) -> Affine:
    return affine[:3, :3] / np.maximum(np.linalg.norm(affine[:3, :3], axis=0), np.finfo(float).tiny)


def field_grid(covered: volumes.Grid, voxel_mm: float) -> volumes.Grid:
    """An upright grid that reaches beyond all of `covered`. Outside its field, ITK would apply the identity."""
    corners = np.array(list(itertools.product(*((-0.5, length - 0.5) for length in covered.shape)))).T
    points = transform(covered.affine, corners)
    low, high = points.min(axis=1) - voxel_mm, points.max(axis=1) + voxel_mm
    return volumes.Grid(tuple(int(length) + 2 for length in (high - low) / voxel_mm), scaling(voxel_mm, low))


def write_field(path: Path, destinations: FloatArray, affine: Affine) -> str:
    """ITK stores, for each voxel of the reference, the step in LPS to its place in the source."""
    steps = np.moveaxis(destinations - grid_points(affine, destinations.shape[1:]), 0, 3) * _RAS_TO_LPS
    image = nb.Nifti1Image(steps[:, :, :, None].astype(np.float32), affine)
    image.header.set_intent("vector")
    return volumes.write_in_space(path, image, "scanner")


def write_affine(path: Path, to_source: Affine) -> str:
    """A text transform. ITK stores the map from the reference's points to the source's, in LPS."""
    flip = np.diag([*_RAS_TO_LPS, 1.0])
    matrix = flip @ to_source @ flip
    parameters = " ".join(f"{value:.8g}" for value in (*matrix[:3, :3].ravel(), *matrix[:3, 3]))
    path.write_text(
        "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_double_3_3\n"
        f"Parameters: {parameters}\nFixedParameters: 0 0 0\n"
    )
    return str(path)


def write_composite(path: Path, field_file: Path) -> str:
    """One of our fields as ANTs's .h5: an affine, which is the identity here, and then the field."""
    import h5py  # slow to import

    field: Any = nb.load(field_file)
    to_lps = field.affine[:3] * _RAS_TO_LPS[:, None]
    spacing = np.linalg.norm(to_lps[:, :3], axis=0)
    geometry = [*field.shape[:3], *to_lps[:, 3], *spacing, *(to_lps[:, :3] / spacing).ravel()]
    steps = np.asarray(field.dataobj, np.float32)[:, :, :, 0].transpose(2, 1, 0, 3).ravel()
    parts: dict[str, dict[str, Any]] = {
        "CompositeTransform": {},
        "AffineTransform": {"FixedParameters": np.zeros(3), "Parameters": np.eye(4, 3, dtype="f4").ravel()},
        "DisplacementFieldTransform": {"FixedParameters": np.array(geometry, float), "Parameters": steps},
    }
    with h5py.File(path, "w") as file:
        for index, (kind, values) in enumerate(parts.items()):
            group, text = file.create_group(f"TransformGroup/{index}"), h5py.string_dtype("ascii")
            group.create_dataset("TransformType", data=[f"{kind}_float_3_3"], dtype=text, track_times=False)
            for name, data in values.items():
                group.create_dataset(f"Transform{name}", data=data, track_times=False)
    return str(path)
