"""The template's own white surface, as scripts/make_standard_spaces.py found it."""

from pathlib import Path

import numpy as np

from cortiflow.algorithms.morphometry.sheet import MeasuredSheet
from cortiflow.algorithms.sphere.location import Globe
from cortiflow.algorithms.types import FloatArray
from cortiflow.template.fsaverage import load_fsaverage5

WHITE_FILE = Path(__file__).with_name("white_surface.npz")


def white_on_fsaverage5(hemi: str, sheet: MeasuredSheet, registered: FloatArray) -> FloatArray:
    """The point (n, 3) of a white surface at each vertex of fsaverage5. It is NaN where there is no cortex."""
    standard = load_fsaverage5(hemi)
    places = Globe(registered, sheet.faces).locate(standard.globe.vertices)
    cortical = (places.blend(sheet.thickness > 0) > 0.5) & (standard.parcels > 0)
    return np.where(cortical[:, None], places.blend(sheet.white), np.nan)


def landmarks(sheets: dict[str, MeasuredSheet], spheres: dict[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
    """Points (3, n) of a scan's white surfaces, and the template's at the same places of the registered sphere."""
    own = np.vstack([white_on_fsaverage5(hemi, sheet, spheres[hemi]) for hemi, sheet in sheets.items()])
    with np.load(WHITE_FILE) as stored:
        standard = np.vstack([stored[hemi] for hemi in sheets]).astype(float)
    paired = np.isfinite(own + standard).all(axis=1)
    return own[paired].T, standard[paired].T
