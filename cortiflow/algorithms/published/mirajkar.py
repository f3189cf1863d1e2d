"""The local Chan-Vese expectation-maximisation model (Mirajkar 2014), in axial slices. Phi is positive inside."""

import numpy as np
import scipy  # it loads each part on first use

from cortiflow.algorithms.extraction.lcv_em import two_class_means
from cortiflow.algorithms.numerics.morphology import fill_slices, largest_component
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.algorithms.published.eight_bits import grey_level_of
from cortiflow.algorithms.types import BoolArray, FloatArray

_ALPHA, _LENGTH, _EPSILON, _EXPONENT = 1.0, 1.0, 1.0, 5  # section 4.6; the exponent of figure 2e
_BAND = 5  # pixels, the least of section 4.2
_ITERATIONS, _REINITIALISE_EVERY = 40, 5  # Stand-in: the paper gives neither number
_COURANT = 0.45


def lcv_em(image: FloatArray, start: BoolArray, beta: float = -1.0) -> BoolArray:
    """Evolve each slice's contour from `start`, which the paper's operator draws near the skull."""
    grey, mask = image / grey_level_of(image), np.zeros_like(start)
    planes = np.flatnonzero(start.any(axis=(0, 1)))
    for plane, found in zip(
        planes, in_parallel(lambda z: _evolved(grey[..., z], start[..., z], beta), planes), strict=True
    ):
        mask[..., plane] = found
    return fill_slices(largest_component(mask))


def _distance(inside: BoolArray) -> FloatArray:
    """Equation 22."""
    return np.where(
        inside, scipy.ndimage.distance_transform_edt(inside) - 0.5, 0.5 - scipy.ndimage.distance_transform_edt(~inside)
    )


def _evolved(u: FloatArray, inside: BoolArray, beta: float) -> BoolArray:
    for iteration in range(_ITERATIONS):
        if inside.all() or not inside.any():
            break
        if iteration % _REINITIALISE_EVERY == 0:
            phi = _distance(inside)
            band = np.abs(phi) <= _BAND
            mu1, mu2 = (two_class_means(u[band & side], 10)[0] for side in (inside, ~inside))  # equation 29
        c1, c2, values = u[inside].mean(), u[~inside].mean(), u[band].astype(float)  # equation 28
        force = _ALPHA * ((values - c2) ** 2 - (values - c1) ** 2)  # equation 30a
        force += beta * (np.abs(values - mu2) ** _EXPONENT - np.abs(values - mu1) ** _EXPONENT)
        speed = _EPSILON / np.pi / (_EPSILON**2 + phi[band] ** 2) * (force + _LENGTH * _curvature(phi)[band])
        phi[band] += _COURANT * speed / (np.abs(speed).max() + 1e-12)  # section 5 takes the step by the CFL condition
        inside = phi > 0
    return inside


def _curvature(phi: FloatArray) -> FloatArray:
    x, y = np.gradient(phi)
    length = np.hypot(x, y) + 1e-9
    return np.gradient(x / length, axis=0) + np.gradient(y / length, axis=1)
