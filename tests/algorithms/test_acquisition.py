import numpy as np
import pytest
from scipy import fft, signal

from cortiflow.algorithms.acquisition import clipping, motion, resolution
from cortiflow.algorithms.cortex.topology import count_handles
from cortiflow.algorithms.registration.alignment import Alignment
from cortiflow.algorithms.registration.plausibility import in_template_space
from validation.contrasts import simulated
from validation.support import MM, radii


def test_motion_rises_with_each_strength_of_a_jerk():
    head, found = simulated("T1w", 1.0), []
    spectrum, lines = fft.fft(head.image / head.gain, axis=1), fft.fftfreq(head.image.shape[1])
    for shift_mm in (0, 0.5, 1, 1.5, 2):
        jerked = spectrum * np.exp(2j * np.pi * shift_mm * lines * (np.abs(lines - 0.11) < 0.04))[:, None]
        found.append(motion(np.abs(fft.ifft(jerked, axis=1)).astype("f4"), head.labels == 2, MM)["motion_pct"])
    assert (np.diff(found) > 0).all()
    assert found[-1] > 2 * found[0]


def test_zero_filling_and_clipping_show():
    image, brain = simulated("T1w", 1.0).image, simulated("T1w", 1.0).labels > 0
    filled = signal.resample(signal.resample(image, image.shape[2] // 2, axis=2), image.shape[2], axis=2)
    assert [resolution(each, MM)["resolution_mm"] for each in (image, filled)] == pytest.approx([1, 1.26], abs=0.03)
    clipped = np.minimum(image, np.percentile(image[brain], 80))
    assert [clipping(each, brain)["clipped_pct"] for each in (image, clipped)] == pytest.approx([0, 20], abs=0.1)


def test_each_tunnel_is_a_handle():
    ball = radii(30) < 12
    pierced = ball.copy()
    pierced[10, 10], pierced[18:20, 18] = False, False
    assert (count_handles(ball), count_handles(pierced)) == (0, 2)


@pytest.mark.parametrize(
    ("size", "corner", "flagged"),
    [(0.9, (-88, -110, -60), False), (1, (-88, -110, -60), True), (0.9, (-90, -126, -72), True)],
)
def test_a_scan_in_a_templates_space_is_flagged(size, corner, flagged):
    alignment = Alignment(np.diag([size, size, size, 1.0]), 0.5, "T1w", 1, 0)
    assert bool(in_template_space(alignment, np.array(corner))) == flagged
