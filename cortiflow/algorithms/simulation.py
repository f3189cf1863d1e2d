"""A simulated head with known truth, made from the template.

It shows that an installation works. It says little of accuracy, since the pipeline's priors come from
the same template.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from cortiflow.algorithms.anatomy import Template, Zone
from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.morphology import distance_to
from cortiflow.algorithms.numerics.sampling import grid_points, nearest, sample, scaling, transform, within
from cortiflow.algorithms.types import CSF, GM, WM, Affine, BoolArray, Contrast, FloatArray, IntArray

# The brightness of GM, WM, CSF, bone, muscle and fat.
_BRIGHTNESS: dict[Contrast, tuple[float, ...]] = {
    "T1w": (0.55, 0.8, 0.18, 0.06, 0.42, 1.2),
    "T2w": (0.45, 0.32, 1.0, 0.04, 0.18, 0.6),
    "PDw": (0.8, 0.66, 0.95, 0.06, 0.55, 0.9),
}
_BONE, _MUSCLE, _FAT, _AIR = 3, 4, 5, 6
_LAYERS_MM = ((2.0, CSF), (7.0, _BONE), (10.0, _MUSCLE), (13.0, _FAT))  # each ends this far from the brain
_FIELD_OF_VIEW_MM = np.array([180.0, 216.0, 188.0])
_CORNER_MM = np.array([-90.0, -122.0, -88.0])
_WARP_MM, _WAVELENGTH_MM = 2.0, 110.0


@dataclass(frozen=True)
class SimulatedHead:
    image: FloatArray
    affine: Affine
    labels: IntArray  # 1 GM, 2 WM, 3 CSF, within the brain mask
    ribbon: BoolArray
    gain: FloatArray


def simulate_head(
    template: Template,
    contrast: Contrast = "T1w",
    *,
    voxel_mm: float = 1.0,
    noise: float = 0.03,
    bias: float = 0.2,
    seed: int = 0,
) -> SimulatedHead:
    """The template shrunk, tilted and warped, in a skull, scalp and neck.

    `noise` is Rician, as a share of the brightest brain tissue; `bias` is the gain's range over the brain.
    """
    affine, spacing = scaling(voxel_mm, _CORNER_MM), (voxel_mm,) * 3
    points = grid_points(affine, tuple(np.rint(_FIELD_OF_VIEW_MM / voxel_mm).astype(int)))
    pose = np.eye(4)
    pose[:3, :3] = Rotation.from_euler("xyz", (7, -2, 3), degrees=True).as_matrix() / [0.93, 0.9, 0.91]
    warped = transform(pose, points) + _WARP_MM * np.sin(2 * np.pi * np.roll(points, 1, axis=0) / _WAVELENGTH_MM)
    voxels = transform(np.linalg.inv(template.affine), warped)
    probabilities = sample(template.tissues, voxels)
    tissue = (probabilities[GM] + probabilities[WM] > 0.6) & within(voxels, template.zones.shape)
    brain = envelope(tissue, spacing)

    compartments = np.full(brain.shape, _AIR)
    compartments[(np.hypot(warped[0], warped[1] + 35) < 55) & (warped[2] < -30)] = _MUSCLE  # the neck
    outside_mm = distance_to(brain, spacing)
    for end_mm, compartment in reversed(_LAYERS_MM):
        compartments[outside_mm <= end_mm] = compartment
    compartments[tissue] = np.where(probabilities[WM] > probabilities[GM], WM, GM)[tissue]

    brightness = np.array([*_BRIGHTNESS[contrast], 0], np.float32)
    field = np.sin(points[0] / 70 + 0.3) + np.cos(points[1] / 60) + points[2] / 80
    gain = 1 + bias * (field - field[brain].mean()) / np.ptp(field[brain])
    signal = gaussian(brightness[compartments], 0.45 * voxel_mm, spacing) * gain
    real, imaginary = np.random.default_rng(seed).normal(0, noise * brightness[:3].max(), (2, *brain.shape))
    return SimulatedHead(
        np.hypot(signal + real, imaginary).astype(np.float32),
        affine,
        np.where(brain, compartments + 1, 0).astype(np.uint8),
        (compartments == GM) & (nearest(template.zones, voxels) == Zone.CORTEX),
        gain,
    )
