"""A simulated head with known truth, made from the template.

Its folds are the template's, bent, so it is easier than a real head.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from cortiflow.algorithms.anatomy import Template
from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import dilate, distance_to, largest_component
from cortiflow.algorithms.numerics.sampling import grid_points, sample, scaling, transform, within
from cortiflow.algorithms.structures.labels import Label
from cortiflow.algorithms.structures.nearest import nearest_structure
from cortiflow.algorithms.surface.marching_cubes import marching_cubes
from cortiflow.algorithms.types import CSF, GM, WM, Affine, BoolArray, Contrast, FloatArray, IntArray

# The brightness of GM, WM, CSF, bone, muscle and fat.
_BRIGHTNESS: dict[Contrast, tuple[float, ...]] = {
    "T1w": (0.55, 0.8, 0.18, 0.06, 0.42, 1.2),
    "T2w": (0.45, 0.32, 1.0, 0.04, 0.18, 0.6),
    "PDw": (0.8, 0.66, 0.95, 0.06, 0.55, 0.9),
    "FLAIR": (0.75, 0.58, 0.1, 0.04, 0.35, 1.0),
}
_BONE, _MUSCLE, _FAT, _AIR = 3, 4, 5, 6
_LAYERS_MM = ((2.0, CSF), (7.0, _BONE), (10.0, _MUSCLE), (13.0, _FAT))  # each ends this far from the brain
_FIELD_OF_VIEW_MM = np.array([180.0, 216.0, 188.0])
_CORNER_MM = np.array([-90.0, -122.0, -88.0])
_WARP_MM, _WAVELENGTH_MM = 2.0, 110.0
_OWN_SHAPE = ((2.5, 75.0), (1.0, 31.0))  # the height and the length, in mm, of waves that bend it further
_BLADES = 0.45  # of the template's WM; below a half, more of its thin blades are kept
_PIAL_BAND = (0.5, 1.2)  # of the thickness
_THICKNESS_WAVE = (0.12, 45.0)  # the cortex varies by this share, over so many millimetres


@dataclass(frozen=True)
class SimulatedHead:
    image: FloatArray
    affine: Affine
    labels: IntArray  # 1 GM, 2 WM, 3 CSF, within the brain mask
    ribbon: BoolArray
    gain: FloatArray
    thickness_mm: float | None = None  # the mean, if the cortex was given one


def simulate_head(
    template: Template,
    contrast: Contrast = "T1w",
    *,
    voxel_mm: float = 1.0,
    noise: float = 0.03,
    bias: float = 0.2,
    seed: int = 0,
    cortex_mm: float | None = None,
    contrast_pct: float | None = None,
    blur_voxels: float = 0.45,
) -> SimulatedHead:
    """The template shrunk, tilted and warped, in a skull, scalp and neck.

    `noise` is Rician, as a share of the brightest brain tissue; `bias` is the gain's range over the brain.
    With `cortex_mm`, the head has a shape of its own, and a cortex of that thickness in place of the template's GM.
    `contrast_pct` makes GM so much darker than WM.
    """
    affine, spacing = scaling(voxel_mm, _CORNER_MM), (voxel_mm,) * 3
    points = grid_points(affine, tuple(np.rint(_FIELD_OF_VIEW_MM / voxel_mm).astype(int)))
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", (7, -2, 3), degrees=True).as_matrix() / [0.93, 0.9, 0.91]
    warped = transform(pose, points) + _WARP_MM * np.sin(2 * np.pi * np.roll(points, 1, axis=0) / _WAVELENGTH_MM)
    for height_mm, length_mm in _OWN_SHAPE if cortex_mm else ():
        warped += height_mm * np.sin(2 * np.pi * np.roll(points, 2, axis=0) / length_mm + 1)
    voxels = transform(np.linalg.inv(template.affine), warped)
    probabilities = sample(template.tissues, voxels)
    tissue = (probabilities[GM] + probabilities[WM] > 0.6) & within(voxels, template.shape)
    white, expected = (
        probabilities[WM] > probabilities[GM],
        PlacedAtlas.at(template.atlas, warped.astype("f4")).likeliest,
    )
    cortical = nearest_structure(expected, dilate(tissue, _LAYERS_MM[1][0], spacing)) == Label.CORTEX
    layers, thickness_mm = None, None
    if cortex_mm:
        layers, thickness_mm = _layers(probabilities[WM], cortical, points, cortex_mm, voxel_mm)
        white, tissue = np.where(cortical, layers > 0.5, [white, tissue])
    brain = envelope(tissue, spacing)

    compartments = np.full(brain.shape, _AIR)
    compartments[(np.hypot(warped[0], warped[1] + 35) < 55) & (warped[2] < -30)] = _MUSCLE  # the neck
    outside_mm = distance_to(brain, spacing)
    for end_mm, compartment in reversed(_LAYERS_MM):
        compartments[outside_mm <= end_mm] = compartment
    compartments[tissue] = np.where(white, WM, GM)[tissue]

    brightness = np.array([*_BRIGHTNESS[contrast], 0], np.float32)
    if contrast_pct:
        brightness[GM] = brightness[WM] * (1 - contrast_pct / 100)
    field = np.sin(points[0] / 70 + 0.3) + np.cos(points[1] / 60) + points[2] / 80
    gain = 1 + bias * (field - field[brain].mean()) / np.ptp(field[brain])
    clean = brightness[compartments]
    if layers is not None:
        mixed = (
            brightness[CSF]
            + layers[1] * (brightness[GM] - brightness[CSF])
            + layers[0] * (brightness[WM] - brightness[GM])
        )
        clean = np.where(cortical & (compartments <= CSF), mixed, clean)
    signal = gaussian(clean, blur_voxels * voxel_mm, spacing) * gain
    real, imaginary = np.random.default_rng(seed).normal(0, noise * brightness[:3].max(), (2, *brain.shape))
    return SimulatedHead(
        np.hypot(signal + real, imaginary).astype(np.float32),
        affine,
        np.where(brain, compartments + 1, 0).astype(np.uint8),
        (compartments == GM) & cortical,
        gain,
        thickness_mm,
    )


def _layers(
    white: FloatArray, cortical: BoolArray, points: FloatArray, cortex_mm: float, voxel_mm: float
) -> tuple[FloatArray, float]:
    """The share of each voxel within the white and within the pial surface, and the mean thickness between them."""
    body = dilate(largest_component(white > _BLADES), voxel_mm, (voxel_mm,) * 3)
    height_mm = voxel_mm * signed_arrival(_BLADES - white * body, 2, 2 + 2 * cortex_mm / voxel_mm)
    # The marching's distances fall short by 0.1 mm, so those that place the pial surface are measured.
    vertices, faces = marching_cubes(height_mm)
    near = (height_mm > _PIAL_BAND[0] * cortex_mm) & (height_mm < _PIAL_BAND[1] * cortex_mm + voxel_mm) & cortical
    height_mm[near] = (
        voxel_mm * cKDTree(np.vstack([vertices, vertices[faces].mean(axis=1)])).query(np.argwhere(near))[0]
    )
    thickness = cortex_mm * (1 + _THICKNESS_WAVE[0] * np.sin(2 * np.pi * points[1] / _THICKNESS_WAVE[1]))
    shares = np.clip(0.5 - np.stack([height_mm, height_mm - thickness]) / voxel_mm, 0, 1)
    return shares, float(thickness[cortical & (np.abs(height_mm) < voxel_mm / 2)].mean())
