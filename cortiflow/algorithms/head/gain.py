"""The bias field: what makes the pure voxels of WM and GM equally bright all over the brain (AFCM's step 4).

It is fitted to logarithms (Van Leemput et al. 1999), with long tails, so that lesions and vessels hardly count.
"""

import numpy as np

from cortiflow.algorithms.bias.spline import SplineField, bell
from cortiflow.algorithms.head.atlas import labels_of, sum_of_slots
from cortiflow.algorithms.head.classes import GREY, WHITE, Classes
from cortiflow.algorithms.structures.labels import Label
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray, Spacing

_KNOT_MM = 20.0
_STIFFNESS_MM = {1: 0.1, 3: 8.25}  # by the order of the derivative
_BENDING = (0.07, 0.35)  # that of order 2, as a share of `smoothness_mm`: from a strong dome or bowl to none
_SURELY_BIAS = 0.14  # the standard deviation of a log field about its ramp; anatomy and blur give up to 0.05
_DARKEST = 0.02  # of the bright end; keeps the logarithm finite
_OVERHANG = 0.1  # outside the brain the log field leaves its range by no more
_WIDTH = 0.6  # of a class's spread
_ALL_WHITE = (WHITE, Label.CAPSULE, Label.CALLOSUM, Label.CEREBELLAR_WHITE, Label.BRAINSTEM)
# Each group of labels has the level of its first. Cortex is thin, and folia are thinner.
_TRUST: dict[tuple[int, ...], float] = {_ALL_WHITE: 1.0, (GREY,): 0.3, (Label.CEREBELLAR_CORTEX,): 0.15}


class Gain:
    """One contrast's whole field. The rough one is only its start, so anatomy that it took for bias comes back."""

    def __init__(
        self, flat: FloatArray, rough: FloatArray, slice_mm: float, spacing: Spacing, smoothness_mm: float
    ) -> None:
        self._flat, self._rough, self._spacing, self._smoothness_mm = flat, rough, spacing, smoothness_mm
        self._stiffness = _STIFFNESS_MM | {3: _STIFFNESS_MM[3] * max(slice_mm / 2, 1)}  # thick slices mix tissues
        self._spline: SplineField | None = None
        self._mean = 0.0

    def sample(self, stride: int, brain: BoolArray) -> None:
        """From now on, work on every `stride`-th voxel, as does `brain`."""
        every = (slice(None, None, stride),) * 3
        stiffness = self._stiffness | {2: self._bending() * self._smoothness_mm}
        self._brain, self._scan = brain, self._flat[every] * self._rough[every]
        self._log_scan = np.log(np.maximum(self._flat[every], _DARKEST) * self._rough[every])
        self.log_field = self._spline.at(stride) - self._mean if self._spline else np.log(self._rough[every])
        self._spline = SplineField(self._flat.shape, self._spacing, stride, _KNOT_MM, stiffness)

    def _bending(self) -> float:
        """A faint dome is as likely the anatomy's as the coil's, so the less the first field bends, the stiffer."""
        if not self._spline:
            return _BENDING[0]
        ramp, field = np.insert(np.argwhere(self._brain), 0, 1, axis=1), self.log_field[self._brain]
        bend = np.std(field - ramp @ np.linalg.lstsq(ramp, field)[0])
        return float(np.clip(_BENDING[0] * (_SURELY_BIAS / (bend + 1e-6)) ** 2, *_BENDING))

    @property
    def corrected(self) -> FloatArray:
        return self._scan * np.exp(-self.log_field)

    def update(self, used: BoolArray, weights: dict[int, FloatArray], classes: Classes, contrast: int) -> float:
        """Returns the field's mean change."""
        assert self._spline
        field, (weight, target) = self.log_field[used], np.zeros((2, *used.shape), np.float32)
        total, moment = np.zeros((2, field.size), np.float32)
        for label, trust in weights.items():
            level = max(float(classes.centroids[label][contrast]), _DARKEST)
            residual = self._log_scan[used] - field - np.float32(np.log(level))
            own = trust * bell(residual * np.float32(level / (_WIDTH * classes.spread[contrast])))
            residual -= np.float32(np.sum(own * residual, dtype=float) / (own.sum(dtype=float) + 1e-12))
            total += own
            moment += own * (field + residual)
        if not (usual := total.sum(dtype=float) / np.count_nonzero(self._brain)):
            return 0.0
        weight[used], target[used] = total / usual, moment / usual
        before, fitted = self.log_field, self._spline.fit(weight, target)
        self._mean = float(np.log(np.exp(fitted[self._brain]).mean(dtype=float)))
        self.log_field = self._held(fitted - np.float32(self._mean), fitted[self._brain] - self._mean)
        return float(np.abs(self.log_field - before)[self._brain].mean(dtype=float))

    def everywhere(self) -> FloatArray:
        """Its mean in the brain is 1."""
        assert self._spline
        return np.exp(self._held(self._spline.everywhere() - np.float32(self._mean), self.log_field[self._brain]))

    @staticmethod
    def _held(field: FloatArray, in_brain: FloatArray) -> FloatArray:
        return np.clip(field, float(in_brain.min()) - _OVERHANG, float(in_brain.max()) + _OVERHANG)


def weights_by_level(entries: IntArray, weights: FloatArray) -> dict[int, FloatArray]:
    """How far each voxel speaks for each of the three levels, from the `weights` (n, slots) of the atlas's entries."""
    found, labels = {}, labels_of(entries).astype(np.intp)
    for members, trust in _TRUST.items():
        table = np.zeros(256, np.float32)
        table[list(members)] = trust
        found[members[0]] = sum_of_slots(weights * table.take(labels))
    return found
