import numpy as np
import pytest
from scipy import ndimage

from cortiflow.algorithms.head.bins import Bins


@pytest.mark.parametrize("contrasts", [1, 2, 3])
@pytest.mark.parametrize("blur", [0.0, 0.03, 0.8])
def test_a_histogram_is_smoothed_as_by_scipy(contrasts, blur):
    random = np.random.default_rng(0)
    bins = Bins(random.random((contrasts, 100)))
    histogram = random.random(bins.shape) ** 8
    expected = ndimage.gaussian_filter(histogram, blur * bins.units / bins.widths).ravel()
    density = bins.smoothed(histogram.ravel(), blur * bins.units)
    assert density / density.sum() == pytest.approx(expected / expected.sum())
