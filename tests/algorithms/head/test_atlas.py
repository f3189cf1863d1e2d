"""Looking up the atlas, against SciPy's interpolation of each label's own map."""

import numpy as np
import pytest
from scipy import ndimage

from cortiflow.algorithms.head.atlas import CORNER_MM, SLOTS, Atlas

SHAPE, LABELS = (6, 7, 8), np.arange(1, 7)


@pytest.fixture(scope="module")
def atlas():
    """Each voxel has its own choice of the labels, so most cells hold more than the slots do."""
    random, entries = np.random.default_rng(0), np.zeros((*SHAPE, 2, SLOTS), np.uint8)
    for voxel in np.ndindex(SHAPE):
        count = random.integers(1, SLOTS + 1)
        priors = np.sort(1 + random.multinomial(255 - count, random.dirichlet(np.ones(count))))[::-1]
        entries[voxel][:, :count] = random.choice(LABELS, count, replace=False), priors
    return Atlas(entries)


@pytest.mark.parametrize(("method", "order"), [("at", 1), ("near", 0)])
@pytest.mark.parametrize("side", [1, -1])
def test_the_likeliest_labels_come_first_with_their_priors(atlas, method, order, side):
    voxels = np.random.default_rng(1).uniform(0, np.subtract(SHAPE, 1.01), (500, 3)).T
    points = ((voxels + CORNER_MM[:, None]) * [[side], [1], [1]]).astype(np.float32, order="C")
    wanted = np.arange(500) % 5 > 0
    found = getattr(atlas, method)(points, wanted)
    maps = [np.sum((atlas.entries[..., 0, :] == label) * atlas.entries[..., 1, :], -1, float) for label in LABELS]
    priors = np.array([np.zeros(500), *(ndimage.map_coordinates(each, voxels, order=order) for each in maps)]).T[wanted]
    assert not found[~wanted].any()
    assert found[wanted, 1] == pytest.approx(np.sort(priors)[:, : -SLOTS - 1 : -1], abs=0.51)
    assert found[wanted, 1] == pytest.approx(np.take_along_axis(priors, found[wanted, 0].astype(int), 1), abs=0.51)
