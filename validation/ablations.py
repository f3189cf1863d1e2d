"""Each method as published, with its defining term and without, on cases with a known answer. Figures are Dice."""

from functools import cache

import numpy as np
from scipy import ndimage

from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.extraction.histogram_curves import Gaussian
from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.published import chen_afcm, chen_level_set, chen_watershed, cho, goldenberg, li, mirajkar
from cortiflow.algorithms.published.cortex_frame import as_memberships
from cortiflow.algorithms.published.eight_bits import grey_level_of
from cortiflow.algorithms.simulation import simulate_head
from cortiflow.algorithms.tissue.afcm import memberships
from cortiflow.errors import ScanError
from cortiflow.template import load_template
from validation.shells import fractions_between
from validation.support import dice, radii

SPACING = (2.0, 2.0, 2.0)


@cache
def head(**options):
    return simulate_head(load_template(), voxel_mm=2.0, **options)


def dual_curve():
    def one_curve(values):
        return (Gaussian(values.mean(), values.std()),) * 2

    def found(**fit):
        try:
            return dice(envelope(cho.dual_curve(head().image, SPACING, "T1w", **fit)[0], SPACING), head().labels > 0)
        except ScanError:
            return 0.0

    return found(), found(fit=one_curve)


def watershed():
    return tuple(dice(chen_watershed.watershed(head().image, SPACING, height), head().labels > 0) for height in (40, 0))


def lcv_em():
    """From an outline that is drawn too wide, through the bright scalp."""
    brain, planes = head().labels > 0, np.s_[..., 50:56]
    start = dilate(brain, 12.0, SPACING)[planes]
    return tuple(dice(mirajkar.lcv_em(head().image[planes], start, beta), brain[planes]) for beta in (-1, 0))


def afcm():
    image, labels = head(bias=0.6).image, head(bias=0.6).labels
    fit, plain = chen_afcm.afcm(image, labels > 0, SPACING), chen_afcm.fuzzy_centroids(image[labels > 0])
    found = memberships(image / fit.gain, fit.centroids), memberships(image, plain)
    return tuple(dice((each.argmax(axis=0) == 2) & (labels > 0), labels == 2) for each in found)


def dual_front():
    image, labels = head(noise=0.08).image, head(noise=0.08).labels
    found = (li.dual_front(image, labels > 0, grey_level_of(image), 0.0, weighted=each)[0] for each in (True, False))
    return tuple(dice(each == 3, labels == 2) for each in found)


def _shell_dice(method, **options):
    """Of a cortex of 3 mm on a ball, from the fuzzy memberships of its blurred and noisy image."""
    distance, levels = radii(48), np.array([0.65, 1.0, 0.25])
    image = np.einsum("t,txyz->xyz", levels, fractions_between(distance - 15, distance - 18))
    image = ndimage.gaussian_filter(image, 0.5) + np.random.default_rng(0).normal(0, 0.03, image.shape)
    found = method(as_memberships(memberships(image, levels)), 1.0, **options)
    return dice((found.white > 0) & (found.pial < 0), np.abs(distance - 16.5) < 1.5)


def level_set():
    return tuple(_shell_dice(chen_level_set.level_set_surfaces, operator=each) for each in (True, False))


def coupled():
    """From three small balls in the white matter, as the paper starts."""
    seeds = np.any([radii(48, centre) < 3 for centre in ((18, 20, 24), (29, 22, 20), (24, 29, 27))], axis=0)
    return tuple(
        _shell_dice(goldenberg.coupled_surfaces, seeds=seeds, iterations=120, coupled=each) for each in (True, False)
    )


ABLATIONS = {
    "dual-curve": (dual_curve, "the second curve", "a simulated head"),
    "watershed": (watershed, "preflooding", "a simulated head"),
    "lcv-em": (lcv_em, "the EM term", "a simulated head, from an outline in its scalp"),
    "afcm": (afcm, "the gain field", "WM of a simulated head with 60% bias"),
    "dual-front": (dual_front, "the image term of the potential", "WM of a simulated head with 8% noise"),
    "level-set": (level_set, "the local operator", "a shell"),
    "coupled": (coupled, "the coupling", "a shell, from three small seeds"),
}
