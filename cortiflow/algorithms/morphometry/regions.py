"""The measures of a parcellation."""

from typing import Any

import numpy as np

from cortiflow.algorithms.morphometry.sheet import MeasuredSheet
from cortiflow.algorithms.surface.distance import nearest_vertex_of_voxels
from cortiflow.algorithms.surface.mesh import vertex_areas
from cortiflow.algorithms.types import Affine, BoolArray, FloatArray, IntArray


def labels_of_ribbon(
    ribbon: BoolArray, affine: Affine, sheets: dict[str, MeasuredSheet], labels: dict[str, IntArray]
) -> IntArray:
    """Each voxel of the ribbon, in the order of `ribbon[ribbon]`, takes the label of the nearest cortical vertex."""
    points = np.vstack([sheet.midthickness[sheet.thickness > 0] for sheet in sheets.values()])
    values = np.concatenate([labels[hemi][sheet.thickness > 0] for hemi, sheet in sheets.items()])
    return values[nearest_vertex_of_voxels(ribbon, affine, points)]


def measure_regions(sheet: MeasuredSheet, labels: IntArray, curv: FloatArray | None) -> list[dict[str, Any]]:
    present, members, counts = np.unique(labels, return_inverse=True, return_counts=True)
    areas = vertex_areas(sheet.white, sheet.faces)
    bending = areas * (0 if curv is None else np.abs(curv))
    thickness, area, volume, bent = (
        np.bincount(members, each) for each in (sheet.thickness, areas, sheet.volumes, bending)
    )
    return [
        {
            "index": int(label),
            "vertices": int(counts[row]),
            "thickness_mm": float(thickness[row] / counts[row]),
            "area_mm2": float(area[row]),
            "volume_mm3": float(volume[row]),
            "curvature_per_mm": None if curv is None else float(bent[row] / max(area[row], 1e-9)),
        }
        for row, label in enumerate(present)
        if label
    ]
