import numpy as np
import pytest

from cortiflow.algorithms.bias.flatten import flatten, rough_gain
from cortiflow.algorithms.bias.spline import SplineField
from validation.support import MM

SPACING = (2.0, 2.0, 2.0)


def test_a_dome_is_recovered_from_its_values_and_from_its_slopes():
    x, y, z = np.indices((40, 50, 30)) / 40
    dome = x * y - (z - 0.3) ** 2
    spline = SplineField(dome.shape, SPACING, 1, 30.0, {3: 50.0})
    assert spline.fit(np.ones_like(dome), dome) == pytest.approx(dome, abs=1e-4)
    rises = [np.diff(dome, axis=axis) for axis in range(3)]
    found = spline.fit_slopes([np.ones_like(rise) for rise in rises], rises, 100.0)
    assert np.ptp(found - dome) < 1e-3


@pytest.mark.parametrize("shape", ["bright centre", "dark centre", "one-sided"])
def test_a_field_of_four_to_one_is_removed(head, shape):
    brain = head.labels > 0
    offsets = np.indices(brain.shape) - np.argwhere(brain).mean(axis=0).reshape(3, 1, 1, 1)
    course = {"bright centre": -np.sum(offsets**2, 0), "dark centre": np.sum(offsets**2, 0), "one-sided": offsets[1]}
    log = (course[shape] - course[shape][brain].max()) / np.ptp(course[shape][brain])
    image = (head.image / head.image[brain].max()).astype(np.float32)
    biased = image * (4.0 ** np.clip(log, -1.2, 0.2)).astype(np.float32)
    left = (biased / rough_gain(biased, SPACING)) / (image / rough_gain(image, SPACING) + 1e-6)
    assert np.std(np.log(left[head.labels == 2])) < 0.06


def test_what_is_ignored_leaves_no_trace(head):
    ignored = np.zeros(head.image.shape, bool)
    ignored[30:40, 50:60, 50:60] = True
    image = (head.image / head.image.max()).astype(np.float32)
    dark, bright = (flatten(np.where(ignored, np.float32(value), image), SPACING, ignored)[0] for value in (0, 3))
    assert np.array_equal(dark, bright)


def test_an_image_without_signal_has_no_gain():
    assert (rough_gain(np.zeros((20, 20, 20), np.float32), MM) == 1).all()
