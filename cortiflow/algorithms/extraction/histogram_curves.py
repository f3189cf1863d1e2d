"""The curves that Cho et al. fit to histograms: Rayleigh for air, two Gaussians for the brain."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.types import FloatArray
from cortiflow.errors import ScanError

_BINS = 256
_BLUR_BINS = 2.5  # evens out the comb that integer intensities leave
_SPIKE_BINS = 17  # a narrower peak is the mark of an earlier normalisation, and would be all the top half
_LOOKAHEAD_BINS = 8  # T of equation 5


@dataclass(frozen=True)
class Gaussian:
    mean: float
    sigma: float


def rayleigh_threshold(values: FloatArray) -> float:
    """The intensity that best parts air from head (equations 1 to 3). 0 if air holds no noise."""
    top = float(np.percentile(values, 99))
    levels, counts = _histogram(values[values > 0], top, blur_bins=1.0)  # exact zeros are padding
    peak = int(np.argmax(counts[: _BINS // 4]))
    fitted = slice(0, 2 * peak + 3)

    def rayleigh(height: float, sigma: float) -> FloatArray:
        return height * levels / sigma * np.exp(0.5 - levels**2 / (2 * sigma**2))

    fit = scipy.optimize.least_squares(
        lambda p: (rayleigh(*p) - counts)[fitted], [counts[peak], levels[peak]], method="lm"
    )
    noise = rayleigh(*fit.x)
    errors = np.cumsum(counts - noise) + (noise.sum() - np.cumsum(noise))
    threshold = float(levels[np.argmin(errors)])
    return threshold if threshold < top / 3 else 0.0  # higher up, the peak was tissue


def dual_curve_fit(values: FloatArray, *, spiked: bool = True) -> tuple[Gaussian, Gaussian]:
    """Gaussians fitted to the left and the right flank of the histogram's top half (equations 4 to 9).

    A histogram that may be `spiked` by a normalisation has its height measured without its narrow peaks.
    """
    if values.size < _BINS or np.ptp(values) == 0:
        raise ScanError("the histogram has no brain peak to fit. Check that the image is an MRI of a head.")
    levels, counts = _histogram(values, 1.2 * float(np.percentile(values, 99)), blur_bins=_BLUR_BINS)
    start = 0
    if (dark := int(np.argmax(counts[: _BINS // 8]))) < _BINS // 8 - 1:  # equation 5: skip the dark peak
        troughs = (i for i in range(dark + 1, _BINS // 2) if counts[i] <= counts[i : i + _LOOKAHEAD_BINS].min())
        start = next(troughs, 0)
    highest = scipy.ndimage.grey_opening(counts[start:], _SPIKE_BINS if spiked else 1).max()
    top_half = start + np.flatnonzero(counts[start:] >= highest / 2)
    left_peak, right_peak = int(top_half[0]), int(top_half[-1])
    while left_peak < _BINS - 1 and counts[left_peak + 1] > counts[left_peak]:
        left_peak += 1
    while right_peak > left_peak and counts[right_peak - 1] > counts[right_peak]:
        right_peak -= 1
    end = right_peak
    while end < _BINS - 1 and counts[end + 1] >= highest / 8:
        end += 1
    return _flank(levels, counts, left_peak, int(top_half[0])), _flank(levels, counts, right_peak, end)


def _histogram(values: FloatArray, top: float, blur_bins: float) -> tuple[FloatArray, FloatArray]:
    counts, edges = np.histogram(values, _BINS, (0.0, top))
    return (edges[:-1] + edges[1:]) / 2, scipy.ndimage.gaussian_filter1d(counts.astype(float), blur_bins)


def _flank(levels: FloatArray, counts: FloatArray, peak: int, foot: int) -> Gaussian:
    """Levenberg-Marquardt fit to the bins from `foot` to `peak`. The mean is held to the peak."""
    bins = np.arange(max(min(peak, foot) - 1, 0), min(max(peak, foot) + 2, _BINS))
    offsets, heights = levels[bins] - levels[peak], counts[bins] / counts[peak]
    start = [1.0, np.abs(offsets).max()]
    fit = scipy.optimize.least_squares(
        lambda p: p[0] * np.exp(-0.5 * (offsets / p[1]) ** 2) - heights, start, method="lm"
    )
    return Gaussian(float(levels[peak]), float(abs(fit.x[1])))
