"""The places where a paper is easily misread."""

import numpy as np
import pytest

from cortiflow.algorithms.published import chen_afcm, cho, goldenberg, li
from cortiflow.algorithms.published.cortex_frame import as_memberships
from cortiflow.algorithms.simulation import simulate_head
from cortiflow.algorithms.tissue.afcm import memberships
from cortiflow.template import load_template
from validation.shells import fractions_between
from validation.support import MM, radii


@pytest.mark.parametrize("radius", [14.0, 14.3, 14.6])
def test_goldenbergs_surfaces_stop_between_voxels(radius):
    distance = radii(48)
    found = goldenberg.coupled_surfaces(
        as_memberships(fractions_between(distance - radius, distance - radius - 3)), 1.0
    )
    found = [(np.clip(0.5 - phi, 0, 1).sum() * 3 / (4 * np.pi)) ** (1 / 3) for phi in (found.white, found.pial)]
    assert found == pytest.approx([radius, radius + 3], abs=0.25)


def test_fractions_become_the_memberships_of_their_mixture():
    white = np.linspace(0, 1, 11)
    expected = memberships(0.6 + 0.4 * white, np.array([0.6, 1.0, -100]))
    assert as_memberships(np.stack([1 - white, white, 0 * white])) == pytest.approx(expected, abs=1e-4)


def test_afcm_keeps_grey_matter_grey_in_slices_without_white():
    """As in the cerebellum's base, where the watershed also leaves darker tissue of the neck."""
    x, _, z = np.indices((48, 48, 60))
    levels = np.select([x % 12 < 2, x % 12 < 7], [0.25, 0.7], 1.0)
    low = np.select([x % 12 < 1, x % 12 < 7], [0.2, 0.47], 0.68)
    image = np.where(z < 12, low, levels) + np.random.default_rng(0).normal(0, 0.03, x.shape)
    fit = chen_afcm.afcm(image.astype(np.float32), np.ones(x.shape, bool), MM)
    classes = memberships(image / fit.gain, fit.centroids).argmax(axis=0)
    assert np.mean(classes[(z < 12) & (low == 0.68)] == 2) < 0.05


def test_noise_does_not_let_chos_erosions_eat_the_brain():
    head = simulate_head(load_template(), voxel_mm=2.0, noise=0.08)
    mask, _ = cho.dual_curve(head.image, (2.0, 2.0, 2.0), "T1w")
    assert mask[np.isin(head.labels, (1, 2))].mean() > 0.97  # 0.98 today, and 0.94 if the pinholes stay open
    assert np.mean(head.labels[mask] == 0) < 0.01


def test_lis_fronts_meet_where_their_times_are_equal():
    seeds = np.zeros((22, 3, 3), np.uint8)
    seeds[0], seeds[-1] = 1, 2
    potentials = np.stack([np.full(seeds.shape, cost, np.float32) for cost in (1, 3)])
    labels = li.evolve(seeds, seeds == 0, potentials, np.ones_like(seeds))
    assert np.count_nonzero(labels[:, 1, 1] == 1) == pytest.approx(16, abs=1)  # three quarters of the way
