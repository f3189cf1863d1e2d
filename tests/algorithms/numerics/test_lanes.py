import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

from cortiflow.algorithms.numerics.lanes import WIDTH, across, bits, floor, load, root, store, where
from cortiflow.algorithms.numerics.shuffles import halves, lanes_of, load_bytes, load_pairs, transpose_tile, transposed
from cortiflow.algorithms.surface.quads import load_eight, store_eight

kernel = njit(error_model="numpy")  # without our cache, which would not see a change in these tests
SEEDS = st.integers(0, 2**32 - 1)
SIZES = st.integers(WIDTH + 1, 200).filter(lambda size: size % WIDTH)


def values(seed, *shape):
    """Of many magnitudes, with some ties."""
    random = np.random.default_rng(seed)
    spread = random.normal(size=shape) * 10 ** random.uniform(-3, 3, shape)
    return np.where(random.random(shape) < 0.2, 1, spread).astype(np.float32)


@kernel
def arithmetic(one, other, marks, out, flags):
    for first in range(0, one.size, WIDTH):
        at = min(first, one.size - WIDTH)
        a, b = load(one, at), load(other, at)
        chosen = where(((a < b) & (a >= -1)) | (a == b), (a + b) * 0.3 - a / b, root(abs(a)))
        store(out, at, chosen + min(a, b) - max(2, b) * load(marks, at))
        store(flags, at, where((a > b) ^ (b <= 0), 1, 0))


@given(SEEDS, SIZES)
def test_lanes_round_as_numpy_does_and_stay_within_the_array(seed, size):
    (a, b), marks = values(seed, 2, size), values(seed + 1, size) > 0
    out, flags = np.full(size + WIDTH, 7, np.float32), np.full(size + WIDTH, 7, np.uint8)
    arithmetic(a, b, marks, out[:size], flags[:size])
    chosen = np.where(((a < b) & (a >= -1)) | (a == b), (a + b) * np.float32(0.3) - a / b, np.sqrt(np.abs(a)))
    assert np.array_equal(out[:size], chosen + np.minimum(a, b) - np.maximum(2, b) * marks)
    assert np.array_equal(flags[:size], (a > b) ^ (b <= 0))
    assert (out[size:] == 7).all() & (flags[size:] == 7).all()


@kernel
def shuffles(array, at, indices, out):
    here, following = load_pairs(array, indices, 1, 1)
    store(out, 0, here)
    store(out, WIDTH, following)
    store(out, 2 * WIDTH, halves(floor(load(array, at)))[1])
    lanes = load(array, at)
    return across(lanes), bits(lanes > 0), lanes[5]


@given(SEEDS, SIZES)
def test_sums_bits_and_gathers(seed, size):
    array, at, out = values(seed, size), seed % (size - WIDTH), np.empty(2 * WIDTH + 4, np.float32)
    indices = np.random.default_rng(seed).integers(0, size - 2, WIDTH + 1, np.uint32)
    total, positive, sixth = shuffles(array, at, indices, out)
    own = array[at : at + WIDTH]
    assert total == own.reshape(2, 2, 2).sum(axis=0).sum(axis=0).sum()
    assert (positive, sixth) == (np.packbits(own > 0, bitorder="little")[0], own[5])
    assert np.array_equal(out, np.concatenate([array[indices[1:] + 1], array[indices[1:] + 2], np.floor(own[4:])]))


@kernel
def copy_quads(quads, indices, columns, copy):
    eight = load_eight(quads, indices, 0, 1)
    for axis, lanes in enumerate(transposed(eight)):
        store(columns, WIDTH * axis, lanes)
    store_eight(copy, indices, 0, eight)


@given(SEEDS)
def test_eight_points_become_columns_and_go_back(seed):
    quads, indices = values(seed, 20, 4), np.random.default_rng(seed).permutation(20)[:WIDTH]
    copy_quads(quads, indices, columns := np.empty((4, WIDTH), np.float32), copy := np.zeros_like(quads))
    assert np.array_equal(columns.T, quads[indices])
    assert np.array_equal(copy, quads * np.isin(np.arange(20), indices)[:, None])


@kernel
def widen(words, shorts, out):
    for row, lanes in enumerate(load_bytes(words, (0, 5, 2, 7))):
        store(out, WIDTH * row, lanes)
    store(out, 8 * WIDTH, load(shorts, 1))
    store(out, 9 * WIDTH, lanes_of((out[0, 3], out[0, 2], out[0, 1], out[0, 0])))


@given(SEEDS)
def test_bytes_and_signed_integers_become_lanes(seed):
    stored = np.random.default_rng(seed).integers(0, 256, (9, 8), np.uint8)
    widen(stored.view("<u8").ravel(), shorts := stored.view(np.int16).ravel(), out := np.empty((10, WIDTH), np.float32))
    assert np.array_equal(out[:8].T, stored[[0, 1, 5, 6, 2, 3, 7, 8]])
    assert np.array_equal(out[8], shorts[1:9])
    assert np.array_equal(out[9, :4], out[0, 3::-1])


@kernel
def transpose(source, target):
    rows, columns = source.shape
    for first_row in range(0, rows, WIDTH):
        for first_column in range(0, columns, WIDTH):
            row, column = min(first_row, rows - WIDTH), min(first_column, columns - WIDTH)
            transpose_tile(source, row * columns + column, columns, target, column * rows + row, rows)


@pytest.mark.parametrize("kind", [np.float32, np.uint8])
@given(seed=SEEDS, rows=SIZES, columns=SIZES)
def test_tiles_transpose(kind, seed, rows, columns):
    source = np.random.default_rng(seed).integers(0, 256, (rows, columns)).astype(kind)
    transpose(source, target := np.empty((columns, rows), kind))
    assert np.array_equal(target, source.T)
