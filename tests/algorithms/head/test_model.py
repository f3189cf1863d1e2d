"""Heads that are drawn from the atlas itself, bent, so that every label is known."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from cortiflow.algorithms.extraction.auto import auto
from cortiflow.algorithms.head import cranium
from cortiflow.algorithms.head.model import model_head
from cortiflow.algorithms.numerics.sampling import grid_points, scaling
from cortiflow.algorithms.registration.warp import Warp
from cortiflow.algorithms.structures.labels import BRAIN, CALLOSUM_PARTS, NOT_INTRACRANIAL, VENTRICLES, Label
from cortiflow.algorithms.tissue.classification import classify_afcm
from cortiflow.algorithms.types import WM
from cortiflow.template import load_atlas
from validation.support import dice

AFFINE, SHAPE = scaling(2.0, np.array([-100.0, -134.0, -70.0])), (101, 118, 94)
SPACING = (2.0, 2.0, 2.0)
STILL = Warp(np.eye(4), np.zeros((3, 4, 4, 4), np.float32), np.eye(4))
WHITE = [2, 7, 13, 16, 28, 77, 100, 251]
LOOKS = {  # GM, WM, CSF, skull, scalp
    "T1w": (0.55, 0.85, 0.15, 0.05, 0.9),
    "T2w": (0.45, 0.3, 0.95, 0.05, 0.3),
    "no grey": (0.6, 0.6, 0.1, 0.05, 0.7),
    "no fluid": (0.7, 0.45, 0.7, 0.05, 0.7),
    "first inversion": (0.15, 0.85, 0.65, 0.05, 0.9),
    "bright marrow": (0.55, 0.85, 0.15, 0.6, 0.9),
}


@cache
def truth():
    points = grid_points(AFFINE, SHAPE)
    points = 1.02 * points + 2.5 * np.sin(np.roll(points, 1, axis=0) / 20)
    return load_atlas().at(points, np.ones(SHAPE, bool))[:, 0, 0].reshape(SHAPE)


def with_wide_ventricles(added_ml):
    """Fluid wells up in the ventricles, and pushes aside tissue that keeps its volume."""
    source = (truth() == Label.VENTRICLE) * (added_ml / 0.008 / np.sum(truth() == Label.VENTRICLE))
    waves = np.array(np.meshgrid(*(2 * np.pi * np.fft.fftfreq(length) for length in SHAPE), indexing="ij"))
    potential = ndimage.fourier_gaussian(np.fft.fftn(source), 0.5) / np.maximum(np.sum(waves**2, axis=0), 1e-9)
    inward, voxels = np.fft.ifftn(1j * waves * potential, axes=(1, 2, 3)).real, np.indices(SHAPE, float)
    for _ in range(8):
        voxels += np.array([ndimage.map_coordinates(along, voxels, order=1) for along in inward]) / 8
    return ndimage.map_coordinates(truth(), voxels, order=0)


def scan(*contrasts, bias=0.0, labels=None, seed=0):
    labels = truth() if labels is None else labels
    images, random = [], np.random.default_rng(seed)
    for sign, name in zip((1, -1), contrasts, strict=False):
        grey, white, fluid, skull, scalp = LOOKS[name]
        levels = np.full(256, grey)
        levels[WHITE], levels[[*VENTRICLES, Label.CSF, Label.EYE]] = white, fluid
        levels[[0, Label.SKULL, Label.SOFT]] = 0, skull, scalp
        gain = 1 + sign * bias * grid_points(AFFINE, SHAPE)[0] / 100
        images.append(np.abs(ndimage.gaussian_filter(levels[labels], 0.4) * gain + random.normal(0, 0.015, SHAPE)))
    return np.array(images, np.float32)


@cache
def brain():
    return ndimage.binary_fill_holes(
        ndimage.binary_closing(~np.isin(truth(), [Label.CSF, *NOT_INTRACRANIAL]), iterations=2)
    )


def modelled(images):
    points = grid_points(AFFINE @ scaling(2.0), images[0, ::2, ::2, ::2].shape)
    return model_head(images[0], np.ones_like(images[0]), AFFINE, points, load_atlas(), None, images[1:])[0]


@pytest.mark.parametrize("contrasts", [("T1w",), ("T2w",), ("no grey", "no fluid")])
def test_the_structures_are_found_in_any_contrast_and_in_two_that_need_each_other(contrasts):
    model = modelled(scan(*contrasts, bias=0.1))
    labels, unmoved = model.labelling.labels, load_atlas().at(grid_points(AFFINE, SHAPE), brain())[:, 0, 0]
    for label in (Label.HIPPOCAMPUS, Label.CAUDATE, Label.VENTRICLE, Label.CORTEX):
        assert dice(unmoved.reshape(SHAPE) == label, truth() == label) < 0.8
        assert dice(labels == label, truth() == label) > 0.85
    assert np.std((model.gain / (1 + grid_points(AFFINE, SHAPE)[0] / 1000))[brain()]) < 0.015
    for corrected in model.corrected:
        white = ndimage.binary_erosion(truth() == Label.WHITE)
        left, right = (np.median(corrected[white & (model.labelling.right == side)]) for side in (False, True))
        assert left == pytest.approx(right, rel=0.01)
    assert (np.diff([np.argwhere(labels == part)[:, 1].mean() for part in CALLOSUM_PARTS]) > 0).all()


@pytest.mark.parametrize("contrast", ["T1w", "T2w", "bright marrow"])
def test_levels_mask_and_fractions_are_read_from_one_fit_without_a_mask(contrast):
    images = scan(contrast, bias=0.3)
    model = modelled(images)
    assert model.levels == pytest.approx(LOOKS[contrast][:3], abs=0.03)
    assert model.converged
    mask = auto(model, SPACING)
    assert mask[np.isin(truth(), BRAIN)].mean() > 0.99
    assert np.isin(truth()[mask], NOT_INTRACRANIAL).mean() < 0.01
    fit = classify_afcm(images[0], mask, SPACING, "T2w" if contrast == "T2w" else "T1w", model)
    assert dice(fit.fractions[WM] > 0.5, np.isin(truth(), WHITE)) > 0.95
    assert fit.flags == {}


def test_a_brighter_cerebellar_cortex_is_no_bias():
    images = scan("T1w")
    images[0, folia := truth() == Label.CEREBELLAR_CORTEX] *= 1.08
    gain = modelled(images).gain
    assert gain[folia].mean() == pytest.approx(gain[truth() == Label.CORTEX].mean(), rel=0.01)


def test_stripping_leaves_the_noise_as_it_is():
    images = scan("T1w")
    assert modelled(images * brain()).noise == pytest.approx(modelled(images).noise, rel=0.1)


def test_the_first_inversion_of_an_mp2rage_is_no_t1w():
    images = scan("first inversion")
    assert list(classify_afcm(images[0], brain(), SPACING, "T1w", modelled(images)).flags) == ["wrong_contrast"]


def test_fluid_within_the_hippocampus_is_no_hippocampus():
    images, left = scan("T1w"), (truth() == Label.HIPPOCAMPUS) & (grid_points(AFFINE, SHAPE)[0] < 0)
    images[0, hole := ndimage.binary_erosion(left)] = LOOKS["T1w"][2]
    assert np.isin(modelled(images).labelling.labels[hole], (Label.HORN, Label.VENTRICLE, Label.CSF)).mean() > 0.8


def test_a_grey_cap_on_the_ventricle_is_only_in_part_taken_for_caudate():
    images, caudate = scan("T1w"), truth() == Label.CAUDATE
    cap = ndimage.binary_dilation(caudate, iterations=3) & (truth() == Label.WHITE)
    cap &= ndimage.binary_dilation(truth() == Label.VENTRICLE, iterations=3)
    plain = np.sum(modelled(images).labelling.labels == Label.CAUDATE)
    images[0, cap] = LOOKS["T1w"][0]
    assert cap.sum() > 0.5 * caudate.sum()
    assert np.sum(modelled(images).labelling.labels == Label.CAUDATE) - plain < 0.65 * cap.sum()  # no edge parts them


def test_the_nuclei_are_found_beside_wide_ventricles():
    """So far from the atlas, the last digits of one scan can move the caudate's Dice from 0.76 to 0.70."""
    true = with_wide_ventricles(120)
    found = [modelled(scan("T1w", labels=true, seed=seed)).labelling.labels for seed in range(5)]
    for label, floor in {Label.VENTRICLE: 0.9, Label.CAUDATE: 0.72, Label.PUTAMEN: 0.95, Label.THALAMUS: 0.95}.items():
        assert np.mean([dice(labels == label, true == label) for labels in found]) > floor


def test_a_caudate_that_has_wasted_is_found_smaller():
    true, caudate = truth().copy(), truth() == Label.CAUDATE
    true[caudate & ndimage.binary_dilation(true == Label.VENTRICLE, iterations=2)] = Label.VENTRICLE
    plain, wasted = (modelled(scan("T1w", labels=labels)).labelling.labels for labels in (truth(), true))
    left = np.sum(true == Label.CAUDATE) / caudate.sum()
    assert left < 0.5
    assert np.sum(wasted == Label.CAUDATE) / np.sum(plain == Label.CAUDATE) == pytest.approx(left, abs=0.06)


def cranium_of(images, view=SHAPE):
    return cranium.find_cranium(images, brain(), AFFINE, (np.eye(4), view), STILL, load_atlas())


@pytest.mark.parametrize("contrast", ["T1w", "bright marrow"])
def test_the_cranium_is_fitted(contrast):
    found = cranium_of(scan(contrast))
    assert found.volume_ml == pytest.approx(np.sum(~np.isin(truth(), NOT_INTRACRANIAL)) * 0.008, rel=0.02)
    assert not found.why_scaled


def test_the_cranium_comes_to_rest(monkeypatch):
    """Steps that are too long swing the skull to and fro."""
    usual = cranium_of(scan("T1w")).shares
    monkeypatch.setattr(cranium, "_LEVEL", cranium._LEVEL._replace(steps=cranium._LEVEL.steps + 1))
    assert np.abs(cranium_of(scan("T1w")).shares - usual).sum() < 0.008 * usual.sum()  # today 0.003


def test_a_stripped_or_cut_head_says_why_its_size_is_estimated():
    assert "skull stripping" in cranium_of(scan("T1w") * brain()).why_scaled
    assert "field of view" in cranium_of(scan("T1w"), (*SHAPE[:2], 60)).why_scaled
