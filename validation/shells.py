"""Synthetic cortices with a known answer."""

from functools import cache

import numpy as np
from scipy import ndimage

from cortiflow.algorithms.cortex.evidence import gather_evidence
from cortiflow.algorithms.cortex.fill import LEFT, Filled
from cortiflow.algorithms.cortex.fitting import fit_surfaces
from cortiflow.algorithms.cortex.hemisphere import hemisphere
from cortiflow.algorithms.cortex.local_operator import local_operator
from cortiflow.algorithms.cortex.meshing import mesh_cortex
from cortiflow.algorithms.cortex.repair import repaired
from cortiflow.algorithms.surface.distance import thickness
from cortiflow.algorithms.tissue.classification import classify_afcm
from validation.support import MM, radii


def fractions_between(white_distance, pial_distance):
    white, tissue = (np.clip(0.5 - distance, 0, 1) for distance in (white_distance, pial_distance))
    return np.stack([tissue - white, white, 1 - tissue]).astype(np.float32)


def as_hemisphere(fractions, start=None):
    everywhere = np.ones(fractions.shape[1:], bool)
    start = fractions[1] > 0.5 if start is None else start
    filled = Filled(everywhere * np.uint8(LEFT), start * np.uint8(LEFT), fractions[1], everywhere)
    return hemisphere(LEFT, fractions, filled, *local_operator(fractions))


@cache
def _folded_distance(grooves_for_mm):
    """Supersampled distances to a tilted ball of white matter with three ring-shaped sulci.

    With cortex `grooves_for_mm` thick, the banks of the middle sulcus just touch and the others stay apart.
    """
    pixel, fine = 0.05, 3
    along, out = np.meshgrid(*(np.arange(-40, 40, pixel),) * 2, indexing="ij")
    white = np.hypot(along, out) < 29
    for centre, gap in ((-15, 2.0), (0, 0.0), (15, 1.0)):
        white &= np.hypot(along - centre, np.minimum(np.abs(out) - 17, 0)) > grooves_for_mm + gap / 2
    white = ndimage.distance_transform_edt(ndimage.distance_transform_edt(white) * pixel < 1.5) * pixel < 1.5
    profile = (ndimage.distance_transform_edt(~white) - ndimage.distance_transform_edt(white)) * pixel
    profile -= np.sign(profile) * pixel / 2
    x, y, z = np.ix_(*((np.arange(76 * fine, dtype=np.float32) + 0.5) / fine - 38,) * 3)
    axial = 0.36 * x + 0.48 * y + 0.8 * z
    radial = np.sqrt(np.maximum(x**2 + y**2 + z**2 - axial**2, 0))
    return ndimage.map_coordinates(profile, (np.stack([axial, radial]) + 40) / pixel, np.float32, 1, mode="nearest")


def folded_shell(thickness_mm, *, grooves_for_mm=None, blur_mm=0.0):
    """A noisy T1w image of a folded cortex of even thickness, in fluid."""
    distance = _folded_distance(grooves_for_mm or thickness_mm)
    white, tissue = distance < 0, distance < thickness_mm
    image = (0.25 + 0.4 * tissue + 0.35 * white).reshape(76, 3, 76, 3, 76, 3).mean(axis=(1, 3, 5))
    return ndimage.gaussian_filter(image, blur_mm) + np.random.default_rng(0).normal(0, 0.02, image.shape)


def measure(image, method, *, fitted=True):
    """The meshes of a shell's image, and their thickness. The surfaces start 2 mm too deep, so they must move."""
    tissue = classify_afcm(image.astype(np.float32), radii(76) < 37, MM)
    fractions = tissue.fractions
    shell = as_hemisphere(fractions, ndimage.distance_transform_edt(fractions[1] > 0.5) > 2)
    evidence = gather_evidence((image / tissue.gain).astype(np.float32), fractions, np.zeros(image.shape, bool))
    sheets = [mesh_cortex(shell, method(shell, 1.0), 1.0)]
    sheet = repaired(*(fit_surfaces(sheets, evidence, 1.0) if fitted else sheets))
    return sheet, thickness(sheet.white, sheet.pial, sheet.faces)


def measured_thinning(true_mm, loss_mm, method):
    images = (folded_shell(mm, grooves_for_mm=true_mm) for mm in (true_mm, true_mm - loss_mm))
    before, after = (measure(image, method)[1].mean() for image in images)
    return before - after
