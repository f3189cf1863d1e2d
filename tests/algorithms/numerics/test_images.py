import numpy as np
import pytest
from scipy import ndimage

from cortiflow.algorithms.numerics import morphology
from cortiflow.algorithms.numerics.denoise import denoise, noise_sigma
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.numerics.layout import contiguous, in_file_order
from cortiflow.algorithms.numerics.lookup import relabelled
from cortiflow.algorithms.numerics.sampling import resample, sample, sample_displaced, scaling
from cortiflow.algorithms.numerics.threads import using_threads
from validation.support import MM, radii


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=(40, 41, 42)).astype(np.float32)


def test_gaussian_matches_scipy(noise):
    expected = ndimage.gaussian_filter(noise, (2, 1, 4), mode="nearest", truncate=3)
    assert gaussian(noise, 2.0, (1.0, 2.0, 0.5)) == pytest.approx(expected, abs=1e-5)
    assert gaussian(noise, 2.0, (1.0, 2.0, 0.5), every=3) == pytest.approx(expected[::3, ::3, ::3], abs=1e-5)


@pytest.mark.parametrize("shape", [(40, 41, 42), (1, 41, 42), (40, 41, 1), (1, 1, 1)])
def test_sampling_matches_scipy(noise, shape):
    noise = noise[: shape[0], : shape[1], : shape[2]]
    points = np.random.default_rng(1).uniform(-3, 45, (3, 500))
    assert sample(noise, points) == pytest.approx(
        ndimage.map_coordinates(noise, points, order=1, mode="nearest"), abs=1e-4
    )


@pytest.mark.parametrize("shear", [0.0, 0.1])
def test_resampling_matches_scipy(noise, shear):
    to_image = scaling((0.7, 1.3, 0.4), -2.0)
    to_image[0, 2] = shear
    expected = ndimage.affine_transform(noise, to_image, output_shape=(31, 37, 90), order=1, mode="nearest")
    assert resample(noise, to_image, expected.shape) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("stride", [1, 2])
def test_displaced_sampling_matches_scipy(noise, stride):
    field = np.random.default_rng(1).normal(0, 4, (3, 19, 23, 29)).astype(np.float32)
    points = stride * np.indices(field.shape[1:]) + 0.5 * field
    expected = ndimage.map_coordinates(noise, points, order=1, mode="nearest")
    assert sample_displaced(noise, field, 0.5, stride) == pytest.approx(expected, abs=1e-4)


def test_denoising_measures_the_noise_and_keeps_the_edge(noise):
    clean = (radii(40) < 12).astype(np.float32)
    noisy = clean + 0.1 * noise[:, :40, :40]
    sigma = noise_sigma(noisy, np.ones(clean.shape, bool))
    assert sigma == pytest.approx(0.1, rel=0.08)
    error = denoise(noisy, sigma) - clean
    assert error.std() < 0.04
    assert np.abs(error).max() < 0.45


@pytest.mark.parametrize("operation", [lambda a: denoise(a, 1.0), lambda a: gaussian(a, 2.0, MM)])
def test_threads_change_no_bit(noise, operation):
    with using_threads(3):
        threaded = operation(noise)
    assert np.array_equal(threaded, operation(noise))


@pytest.mark.parametrize("length", [1, 61, 64, 130])  # about the ends of words
@pytest.mark.parametrize(("radius", "spacing"), [(0.5, MM), (3.0, MM), (4.3, (0.9, 2.0, 0.45)), (70.0, (9, 9, 1))])
def test_dilation_matches_the_distance(length, radius, spacing):
    mask = np.random.default_rng(length).random((11, 13, length)) < 0.002
    mask[0, -1, -1] = True
    distance = ndimage.distance_transform_edt(~mask, spacing)
    assert np.array_equal(morphology.dilate(mask, radius, spacing), distance <= radius + 1e-3)


def test_the_largest_component_need_not_be_the_middle_one():
    row = np.array([1, 1, 1, 1, 0, 1, 1, 0, 1, 1, 1], bool)
    assert morphology.largest_component(row[None, None]).ravel().tolist() == [True] * 4 + [False] * 7


@pytest.mark.parametrize("kind", [np.uint8, np.int16])
def test_relabelling_is_indexing(kind):
    random = np.random.default_rng(0)
    table, labels = random.permutation(256).astype(np.uint8), random.integers(0, 256, (5, 6, 7)).astype(kind).T[::2]
    assert np.array_equal(relabelled(table, labels), table[labels])


def test_balls_are_measured_in_millimetres():
    point = np.zeros((21, 21, 21), bool)
    point[10, 10, 10] = True
    ball = morphology.dilate(point, 4, (1.0, 2.0, 4.0))
    assert [ball[:, 10, 10].sum(), ball[10, :, 10].sum(), ball[10, 10].sum()] == [9, 5, 3]
    assert np.array_equal(morphology.erode(ball, 4, (1.0, 2.0, 4.0)), point)


def test_closing_fills_a_crack_and_does_not_stick_to_the_edge():
    ball = radii(24) < 10
    cracked = ball.copy()
    cracked[11] = False
    closed = morphology.close(cracked, 5, MM)
    assert closed[11, 6:18, 6:18].all()
    assert not (closed & (radii(24) > 10.5)).any()


def test_limited_distances_are_exact_up_to_their_limit(noise):
    points, spacing = noise > 3, (1.0, 0.7, 2.0)
    expected = np.minimum(ndimage.distance_transform_edt(~points, spacing), 5)
    assert morphology.distance_to(points, spacing, 5) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 1, 0), (0, 2, 1)])
@pytest.mark.parametrize(("kind", "step"), [("f4", 2), ("u1", 1), (">i2", 1), ("f8", 7)])
def test_a_change_of_memory_order_keeps_the_values(noise, axes, kind, step):
    view = np.abs(40 * noise).astype(kind).transpose(axes)[::-1, :, ::step]
    assert contiguous(view).flags.c_contiguous
    assert in_file_order(view).flags.f_contiguous
    assert np.array_equal(contiguous(view), view)
    assert np.array_equal(in_file_order(view), view)
