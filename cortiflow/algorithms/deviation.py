"""How far each scan lies from what the other people of a study predict for it."""

from collections.abc import Sequence

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

_LEAST_FREEDOM = 4  # an SD of fewer people says nothing
_ROUNDING = 1e-6


def deviations(
    values: FloatArray, covariates: Sequence[FloatArray], people: IntArray, reference: BoolArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """For each scan: the expected value, its z, the number of others that it lies above, and the number of others.

    A linear model is fitted to each person's first `reference` scan, and a scan's own person is then taken out of that
    fit (Crawford and Garthwaite 2006). The z has the probability of the prediction's t, so a small study does not
    exaggerate it. What cannot be told is NaN.
    """
    design = np.column_stack([np.ones(len(values)), *covariates])
    candidates = np.flatnonzero(reference & np.isfinite(values + design.sum(axis=1)))
    fitted = candidates[np.unique(people[candidates], return_index=True)[1]]
    if not fitted.size:
        return (np.full(len(values), np.nan),) * 4
    design[:, 1:] -= design[fitted, 1:].mean(axis=0)
    inverse = np.linalg.pinv(design[fitted].T @ design[fitted], 1e-12)
    prediction = design @ inverse @ (design[fitted].T @ values[fitted])
    residuals = (values - prediction)[fitted]

    row_of_person = np.full(people.max() + 1, -1)
    row_of_person[people[fitted]] = np.arange(len(fitted))
    is_in = (rows := row_of_person[people]) >= 0
    own_design, own_residual = design[fitted][rows] * is_in[:, None], residuals[rows] * is_in
    leverage, shared, own = (
        np.sum(a @ inverse * b, axis=1) for a, b in ((design, design), (design, own_design), (own_design, own_design))
    )
    remaining = np.where(own < 1 - _ROUNDING, 1 - own, np.nan)
    expected, others = prediction - shared * own_residual / remaining, len(fitted) - is_in.astype(float)
    freedom = others - design.shape[1]
    variance = (residuals @ residuals - own_residual**2 / remaining) / np.where(
        freedom >= _LEAST_FREEDOM, freedom, np.nan
    )
    spread = np.sqrt(np.where(variance > _ROUNDING**2, variance, np.nan) * (1 + leverage + shared**2 / remaining))
    t = (values - expected) / spread
    z = -np.sign(t) * scipy.special.ndtri(np.maximum(scipy.special.stdtr(freedom, -np.abs(t)), 1e-300))
    level = values - prediction - _ROUNDING
    return (
        expected,
        z,
        np.searchsorted(np.sort(residuals), level) - (is_in & (own_residual < level)).astype(float),
        others,
    )
