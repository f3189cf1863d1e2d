"""Maps on the lateral and medial faces of both hemispheres."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from cortiflow.algorithms.surface.mesh import vertex_normals
from cortiflow.algorithms.surface.render import visible_vertices
from cortiflow.algorithms.types import FloatArray, IntArray
from cortiflow.reports.mosaic import coloured, save_picture, write_on

_HEIGHT, _WIDTH = 320, 400
_VIEWS = (("L", "lateral", 1), ("L", "medial", -1), ("R", "medial", 1), ("R", "lateral", -1))  # 1 looks rightwards
NO_REGION = (150, 150, 150)


def draw_thickness(path: Path, hemispheres: Mapping[str, tuple[FloatArray, IntArray, FloatArray]]) -> str:
    """Each of L and R has its vertices in RAS, its faces, and its thickness."""
    views = {}
    for hemi, (vertices, faces, thickness) in hemispheres.items():
        views[hemi] = (vertices, faces, np.where(thickness[:, None] > 0, coloured(thickness, "thickness"), NO_REGION))
    return draw_views(path, views)


def draw_views(path: Path, hemispheres: Mapping[str, tuple[FloatArray, IntArray, Any]]) -> str:
    """The same with a colour for each vertex."""
    sheet = Image.new("RGB", (len(_VIEWS) * _WIDTH, _HEIGHT))
    palettes = {hemi: _lit(*mesh) for hemi, mesh in hemispheres.items()}
    for column, (hemi, name, direction) in enumerate(_VIEWS):
        vertices, faces, _ = hemispheres[hemi]
        points = np.stack([-vertices[:, 2], -direction * vertices[:, 1], direction * vertices[:, 0]], dtype=float)
        low, high = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)
        zoom = 0.92 * np.min([[_HEIGHT], [_WIDTH]] / (high - low)[:2])
        points = (points - (low + high) / 2) * zoom + [[_HEIGHT / 2], [_WIDTH / 2], [0]]
        seen = visible_vertices(points, faces, _HEIGHT, _WIDTH)
        sheet.paste(Image.fromarray(palettes[hemi].take(seen, axis=0)), (column * _WIDTH, 0))
        write_on(sheet, (column * _WIDTH + 6, 4), f"{hemi} {name}", 14)
    return save_picture(path, sheet)


def _lit(vertices: FloatArray, faces: IntArray, colours: Any) -> IntArray:
    """From the side. The last colour is for no vertex."""
    light = 0.3 + 0.7 * np.abs(vertex_normals(np.ascontiguousarray(vertices, float), faces)[:, :1])
    return np.vstack([colours * light, [0, 0, 0]]).astype(np.uint8)
