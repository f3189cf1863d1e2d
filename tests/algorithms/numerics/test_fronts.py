import heapq
from itertools import product

import numpy as np
import pytest
from scipy import ndimage

from cortiflow.algorithms.numerics.aos import aos_step
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.fast_sweeping import competing_fronts
from validation.support import radii


def test_reinitialisation_recovers_a_spheres_distance_between_voxels():
    true = radii(48) - 12.3
    phi = signed_arrival(true * (3 + 0.05 * true), 4, 6)
    assert np.abs(phi - true)[np.abs(true) < 0.5].max() < 0.06
    assert np.abs(phi - true)[(true > -3.5) & (true < 5.5)].max() < 0.3
    assert (phi.min(), phi.max()) == (-4, 6)
    assert np.array_equal(phi < 0, true < 0)


def test_a_sheet_one_voxel_thick_survives_reinitialisation():
    phi = np.ones((9, 9, 9), np.float32)
    phi[4] = -1
    assert signed_arrival(phi, 3, 3)[:, 4, 4] == pytest.approx([3, 2.5, 1.5, 0.5, -0.5, 0.5, 1.5, 2.5, 3])


def test_cost_delays_arrival():
    phi = np.indices((12, 5, 5))[0] - 1.5
    times = signed_arrival(phi, 2, 100, np.full(phi.shape, 3.0))
    assert np.diff(times[2:, 2, 2]) == pytest.approx(3)


def test_a_sphere_shrinks_under_its_curvature():
    phi = radii(48) - 15
    for _ in range(20):
        phi = signed_arrival(aos_step(phi, np.ones_like(phi), np.abs(phi) < 6, 1.0), 7, 7)
    radius = (np.clip(0.5 - phi, 0, 1).sum() * 3 / (4 * np.pi)) ** (1 / 3)
    assert 15 - radius == pytest.approx(15 - np.sqrt(15**2 - 4 * 20), rel=0.2)  # the scheme is of first order


def test_aos_is_stable_and_conserves_mass_at_a_huge_step():
    rng = np.random.default_rng(0)
    u = rng.random((10, 11, 12), np.float32)
    result = aos_step(u, rng.random(u.shape, np.float32), np.ones(u.shape, bool), 100.0)
    assert result.mean() == pytest.approx(u.mean(), rel=1e-4)
    assert result.std() < u.std() / 3


def test_fronts_meet_where_their_times_are_equal():
    seeds = np.zeros((41, 4, 4), np.uint8)
    seeds[0], seeds[40] = 1, 2
    costs = np.stack([np.full(seeds.shape, 1.0), np.full(seeds.shape, 2.9)])
    labels = competing_fronts(seeds, seeds == 0, costs)
    assert (labels[:30] == 1).all()
    assert (labels[30:] == 2).all()


def marched(times, fixed, cost):
    """Fast marching as Sethian gives it, from the `fixed` voxels."""
    times, done = np.pad(np.where(fixed, times, np.inf), 1, constant_values=np.inf), set()
    heap = [(times[tuple(at + 1)], tuple(at + 1)) for at in np.argwhere(fixed)]
    free, cost, axes = np.pad(~fixed, 1), np.pad(cost, 1), np.eye(3, dtype=int)
    heapq.heapify(heap)
    while heap:
        if (at := heapq.heappop(heap)[1]) in done:
            continue
        done.add(at)
        for near in (tuple(at + sign * axis) for sign, axis in product((1, -1), axes)):
            if free[near] and near not in done:
                known = np.sort([min(times[tuple(near + axis)], times[tuple(near - axis)]) for axis in axes])
                time = known[0] + cost[near]
                for count in (2, 3):
                    if time > known[count - 1]:
                        time = known[:count].mean() + np.sqrt(cost[near] ** 2 / count - known[:count].var())
                times[near] = min(times[near], time)
                heapq.heappush(heap, (times[near], near))
    return times[1:-1, 1:-1, 1:-1]


def test_sweeps_get_the_times_of_fast_marching():
    rng = np.random.default_rng(0)
    phi = ndimage.gaussian_filter(rng.normal(size=(9, 10, 21)), 3).astype(np.float32)
    phi, cost = phi - np.percentile(phi, 15), rng.uniform(0.2, 3, phi.shape)
    beside = ndimage.binary_dilation(phi < 0) & ndimage.binary_dilation(phi >= 0)
    times = np.abs(signed_arrival(phi, 50, 50, cost))
    assert times.max() > 8
    assert times == pytest.approx(marched(times.astype(float), beside, cost), abs=0.01)


@pytest.mark.parametrize("length", [510, 511, 1100])
def test_fronts_cross_rows_of_more_runs_than_a_word_has_bits(length):
    along = np.broadcast_to(np.arange(length, dtype=np.float32), (3, 4, length))
    for middle in (20.3, length - 20.3):
        assert signed_arrival(along - middle, 2000, 2000) == pytest.approx(along - middle, abs=0.02)
    seeds = np.uint8(1) * (along == 0) + np.uint8(2) * (along == 2 * (length // 2) - 1)
    labels = competing_fronts(seeds, seeds == 0, np.ones((1, *seeds.shape), np.float32))
    assert np.array_equal(labels, 1 + (along >= length // 2))
