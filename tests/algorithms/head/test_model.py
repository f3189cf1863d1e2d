"""Heads that are drawn from the atlas itself, bent, so that every label is known."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from cortiflow.algorithms.head.cranium import find_cranium
from cortiflow.algorithms.head.fit import fit_head
from cortiflow.algorithms.head.labelling import label_head
from cortiflow.algorithms.numerics.sampling import grid_points, scaling
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.structures.labels import CALLOSUM_PARTS, NOT_INTRACRANIAL, VENTRICLES, Label
from cortiflow.template import load_atlas
from validation.support import dice

AFFINE, SHAPE = scaling(2.0, np.array([-100.0, -134.0, -70.0])), (101, 118, 94)
STILL = Warp(np.eye(4), np.zeros((3, 4, 4, 4), np.float32), np.eye(4))
WHITE = [2, 7, 13, 16, 28, 77, 100, 251]
LOOKS = {  # GM, WM, CSF, skull, scalp
    "T1w": (0.55, 0.85, 0.15, 0.05, 0.9),
    "T2w": (0.45, 0.3, 0.95, 0.05, 0.3),
    "no grey": (0.6, 0.6, 0.1, 0.05, 0.7),
    "no fluid": (0.7, 0.45, 0.7, 0.05, 0.7),
    "bright marrow": (0.55, 0.85, 0.15, 0.6, 0.9),
}


@cache
def truth():
    points = grid_points(AFFINE, SHAPE)
    points = 1.02 * points + 2.5 * np.sin(np.roll(points, 1, axis=0) / 20)
    return load_atlas().at(points, np.ones(SHAPE, bool))[:, 0, 0].reshape(SHAPE)


def scan(*contrasts, bias=0.0):
    images, random = [], np.random.default_rng(0)
    for sign, name in zip((1, -1), contrasts, strict=False):
        grey, white, fluid, skull, scalp = LOOKS[name]
        levels = np.full(256, grey)
        levels[WHITE], levels[[*VENTRICLES, Label.CSF, Label.EYE]] = white, fluid
        levels[[0, Label.SKULL, Label.SOFT]] = 0, skull, scalp
        gain = 1 + sign * bias * grid_points(AFFINE, SHAPE)[0] / 100
        images.append(np.abs(ndimage.gaussian_filter(levels[truth()], 0.4) * gain + random.normal(0, 0.015, SHAPE)))
    return np.array(images, np.float32)


@cache
def brain():
    return ndimage.binary_fill_holes(
        ndimage.binary_closing(~np.isin(truth(), [Label.CSF, *NOT_INTRACRANIAL]), iterations=2)
    )


def labelled(images):
    fit = fit_head(images, brain(), AFFINE, STILL, load_atlas())
    return fit, label_head(fit, images / fit.gains, brain(), AFFINE, load_atlas()).labels


@pytest.mark.parametrize("contrasts", [("T1w",), ("T2w",), ("no grey", "no fluid")])
def test_the_structures_are_found_in_any_contrast_and_in_two_that_need_each_other(contrasts):
    fit, labels = labelled(scan(*contrasts, bias=0.1))
    unmoved = load_atlas().at(grid_points(AFFINE, SHAPE), brain())[:, 0, 0].reshape(SHAPE)
    for label in (Label.HIPPOCAMPUS, Label.CAUDATE, Label.VENTRICLE, Label.CORTEX):
        assert dice(unmoved == label, truth() == label) < 0.8
        assert dice(labels == label, truth() == label) > 0.85
    for gain, sign in zip(fit.gains, (1, -1), strict=False):
        assert np.std((gain / (1 + sign * grid_points(AFFINE, SHAPE)[0] / 1000))[brain()]) < 0.015
    assert (np.diff([np.argwhere(labels == part)[:, 1].mean() for part in CALLOSUM_PARTS]) > 0).all()


def test_fluid_within_the_hippocampus_is_no_hippocampus():
    images, left = scan("T1w"), (truth() == Label.HIPPOCAMPUS) & (grid_points(AFFINE, SHAPE)[0] < 0)
    images[0, hole := ndimage.binary_erosion(left)] = LOOKS["T1w"][2]
    assert np.mean(labelled(images)[1][hole] == Label.HORN) > 0.8


def cranium_of(images, view=SHAPE):
    return find_cranium(images, brain(), AFFINE, (np.eye(4), view), STILL, load_atlas())


@pytest.mark.parametrize("contrast", ["T1w", "bright marrow"])
def test_the_cranium_is_fitted(contrast):
    cranium = cranium_of(scan(contrast))
    assert cranium.volume_ml == pytest.approx(np.sum(~np.isin(truth(), NOT_INTRACRANIAL)) * 0.008, rel=0.02)
    assert not cranium.why_scaled


def test_a_stripped_or_cut_head_says_why_its_size_is_estimated():
    assert "skull stripping" in cranium_of(scan("T1w") * brain()).why_scaled
    assert "field of view" in cranium_of(scan("T1w"), (*SHAPE[:2], 60)).why_scaled
