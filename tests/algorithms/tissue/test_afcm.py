import numpy as np
import pytest

from cortiflow.algorithms.tissue.afcm import afcm, memberships
from cortiflow.algorithms.tissue.partial_volume import hard_labels, mixture_fractions


def test_memberships_fall_with_the_squared_distance():
    assert (
        pytest.approx(np.array([[4 / 9, 4 / 9, 1 / 9], [0, 1, 0]]), abs=1e-6)
        == memberships(np.array([1.0, 2.0]), np.array([0.0, 2.0, 3.0])).T
    )


@pytest.mark.parametrize("strength", [0.0, 0.4, 0.8])
def test_a_known_gain_field_is_recovered(strength):
    rng = np.random.default_rng(0)
    levels = np.array([0.25, 0.65, 1.0])
    tissue = levels[rng.choice(3, (20, 20, 20), p=[0.15, 0.5, 0.35])].repeat(3, 0).repeat(3, 1).repeat(3, 2)
    x, y, z = np.indices(tissue.shape) / 59
    field = x + np.sin(2.5 * y) * z
    gain = 1 + strength * (field - field.mean()) / np.ptp(field)
    image = tissue * gain + rng.normal(0, 0.02, tissue.shape)
    fit = afcm(image, np.ones(tissue.shape, bool), (2.0,) * 3, smoothness_mm=12)  # this field bends more than a coil's
    assert fit.converged
    assert fit.centroids == pytest.approx(levels, abs=0.01)
    assert np.abs(fit.gain / gain - 1).mean() < 0.002 + strength / 100


def test_a_mixed_voxel_is_shared_between_its_two_tissues():
    image = np.array([0.1, 0.3, 0.6, 0.9, 1.2, 0.9]).reshape(1, 1, 6)
    fractions = mixture_fractions(image, np.arange(6).reshape(1, 1, 6) < 5, (0.6, 1.0, 0.2))
    expected = [[0, 0.25, 1, 0.25, 0, 0], [0, 0, 0, 0.75, 1, 0], [1, 0.75, 0, 0, 0, 0]]
    assert fractions[:, 0, 0] == pytest.approx(np.array(expected), abs=1e-6)
    assert hard_labels(fractions).ravel().tolist() == [3, 3, 1, 2, 2, 0]
