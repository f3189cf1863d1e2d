import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from cortiflow.algorithms.numerics.morphology import connected_to, fill_holes, largest_component

SHAPES = st.tuples(st.integers(1, 9), st.integers(1, 9), st.sampled_from([1, 2, 7, 63, 64, 65, 128, 150]))
MASKS = st.builds(
    lambda seed, shape, share: np.random.default_rng(seed).random(shape) < share,
    st.integers(0, 2**32 - 1),
    SHAPES,
    st.floats(0.2, 0.95),
)


@given(MASKS)
def test_holes_are_scipys(mask):
    assert np.array_equal(fill_holes(mask), ndimage.binary_fill_holes(mask))


@given(MASKS)
def test_what_is_connected_is_scipys(mask):
    seeds = np.random.default_rng(0).random(mask.shape) < 0.01
    assert np.array_equal(connected_to(mask, seeds), ndimage.binary_propagation(seeds & mask, mask=mask))


@given(MASKS)
def test_the_largest_component_is_one_piece_of_the_largest_size(mask):
    piece, sizes = largest_component(mask), np.bincount(ndimage.label(mask)[0].ravel())[1:]
    assert (piece.sum(), ndimage.label(piece)[1]) == (sizes.max(initial=0), int(mask.any()))
    assert mask[piece].all()
