import numpy as np
import pytest

from cortiflow.algorithms.numerics.diffusion import perona_malik
from cortiflow.algorithms.simulation import simulate_head
from cortiflow.algorithms.tissue.classification import classify_afcm, classify_dual_front
from cortiflow.algorithms.tissue.dual_front import dual_front, trough
from cortiflow.algorithms.tissue.partial_volume import hard_labels
from cortiflow.algorithms.tissue.seeds import apply_seeds
from cortiflow.algorithms.types import GM, WM
from cortiflow.template import load_template
from validation.support import MM, dice, radii

SPACING = (2.0, 2.0, 2.0)
METHODS = pytest.mark.parametrize("method", [classify_afcm, classify_dual_front])


@METHODS
@pytest.mark.parametrize(("contrast", "bias"), [("T1w", 0.8), ("T2w", 0.4), ("PDw", 0.2)])
def test_the_classes_are_right_in_each_contrast(method, contrast, bias):
    head = simulate_head(load_template(), contrast, voxel_mm=2.0, bias=bias, noise=0.02)
    fit = method(head.image, head.labels > 0, SPACING, contrast)
    assert min(dice(hard_labels(fit.fractions) == label, head.labels == label) for label in (1, 2)) > 0.93
    assert np.abs(fit.fractions.sum(axis=0) - (head.labels > 0)).max() < 1e-5
    assert fit.flags == {}


@METHODS
@pytest.mark.parametrize("levels", [(0.7, 0.7, 0.2), (0.7, 0.7, 0.7)])
def test_fewer_than_three_classes_are_flagged(method, head, levels):
    image = np.array([0, *levels])[head.labels] + np.random.default_rng(0).normal(0, 0.02, head.labels.shape)
    assert "too alike" in method(image, head.labels > 0, SPACING).flags["no_three_classes"]


def test_a_fit_that_has_not_converged_is_flagged(head):
    assert list(classify_afcm(head.image, head.labels > 0, SPACING, max_iterations=2).flags) == ["not_converged"]


def test_a_white_blade_one_voxel_thick_survives_the_filter():
    image = np.select([radii(60) < 15, radii(60) < 25], [1.0, 0.7], 0.3)
    blade = (np.indices(image.shape)[0] == 30) & (radii(60) > 15) & (radii(60) < 22)
    noisy = np.where(blade, 1, image) + np.random.default_rng(0).normal(0, 0.04, image.shape)
    assert np.mean(classify_afcm(noisy, radii(60) < 29, MM).fractions[WM][blade] > 0.5) > 0.98


def test_the_trough_lies_where_two_classes_cross():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(0, 0.2, 400_000), rng.normal(1, 0.1, 200_000)])
    assert trough(values, 0, 1) == pytest.approx(0.62, abs=0.05)


def test_a_low_peak_does_not_draw_the_border_far_from_the_middle():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(0, 0.28, 52_000), rng.normal(1, 0.1, 12_000)])
    assert trough(values, 0, 1) > 0.68
    image = np.sort(values).reshape(40, 40, 40).astype(np.float32)
    labels = dual_front(image, np.ones(image.shape, bool), (0, 1, -1), active_width=0)
    assert image[labels == WM + 1].min() == pytest.approx(0.625, abs=0.01)


def test_diffusion_smooths_noise_and_keeps_an_edge():
    clean = (radii(30) < 10).astype(np.float32)
    error = perona_malik(clean + np.random.default_rng(0).normal(0, 0.05, clean.shape), 0.05) - clean
    assert error.std() < 0.025


def test_a_seed_wins_a_faint_blade_and_leaves_the_grey_beside_it():
    fractions = np.zeros((3, 25, 25, 25), np.float32)
    fractions[GM] = 1
    fractions[:2, 12] = np.reshape([0.55, 0.45], (2, 1, 1))
    white = hard_labels(apply_seeds(fractions, [((12, 12, 12), WM)], MM)) == WM + 1
    assert white[12, 7:18, 12].all()
    assert white.sum() == white[12].sum()
