"""What looks grey within the white matter: lesions, and the mixed voxels that line the ventricles.

Lesions are outliers where the atlas says WM (Van Leemput et al. 2001). So is the bottom of a sulcus that is
deeper than the atlas's, but that is joined to the cortex by a short and dark path.
"""

import numpy as np

from cortiflow.algorithms.head.model import HeadModel
from cortiflow.algorithms.numerics.fast_marching import signed_arrival
from cortiflow.algorithms.numerics.fast_sweeping import competing_fronts
from cortiflow.algorithms.numerics.morphology import bounding_box, dilate, erode
from cortiflow.algorithms.structures.labels import CEREBRAL_WHITE, DEEP_NUCLEI, Label, among
from cortiflow.algorithms.tissue.partial_volume import make_pure, occupied_by
from cortiflow.algorithms.types import CSF, GM, WM, BoolArray, Box, FloatArray, Spacing

_REMOTE_MM = 12.0  # no sulcus reaches further along its own cortex from where the atlas has GM
_FLUID_COST, _WHITE_COST = 0.2, 6.0  # of a millimetre of that path, beside 1 in GM
_NUCLEUS_MM = 3.0  # nuclei differ less from the atlas than sulci do
_UNLIKELY_GREY = 0.25  # a prior
# Of the fronts that share what lies between a lesion and true GM: the cortex's, the lesion's and a nucleus's.
# The cortex may lie beyond the atlas's, but a nucleus hardly lies beyond its own label.
_FRONT_COSTS = (1.0, 1.5, 2.0)
_LINING_MM = 1.5  # mixed voxels, around a ventricle or a lesion


def whiten_lesions(fractions: FloatArray, model: HeadModel, spacing: Spacing) -> BoolArray:
    """Turn lesions into WM, and the ventricles' lining into a mixture of WM and CSF. Returns the lesions."""
    box = bounding_box(model.white_prior > 0.9, 0.0, spacing)
    image, levels, lesions = model.corrected[0], model.levels, np.zeros(model.gain.shape, bool)
    part, labels = fractions[:, *box], model.labelling.labels[box]
    ventricles, brain = among(labels, Label.VENTRICLE, Label.HORN) & (part[CSF] > 0.5), occupied_by(part)
    lining = dilate(ventricles, _LINING_MM, spacing)
    dark = (part[GM] + part[CSF] > 0.5) & ~ventricles
    true_grey = dark & (model.grey_prior[box] > 0.5) & (labels != Label.PLEXUS)
    unmixed = dark & (true_grey | ~lining)
    lesions[box] = _remote(part, unmixed, true_grey, model, box, spacing)

    clear = ~dilate(unmixed & ~lesions[box], max(spacing), spacing)
    margin = dilate(lesions[box], _LINING_MM, spacing) & ~ventricles
    whitened = lesions[box] | (margin & clear & brain)
    lesions[box] |= whitened & dark & (part[GM] > 0.5) & (labels != Label.PLEXUS)
    make_pure(part, whitened, WM)
    mixed = lining & clear & ~margin & dilate(part[WM] > 0.5, 2 * _LINING_MM, spacing) & brain
    white = np.clip((image[box][mixed] - levels[CSF]) / (levels[WM] - levels[CSF]), 0, 1)
    part[GM][mixed], part[WM][mixed], part[CSF][mixed] = 0, white, 1 - white
    return lesions


def whiten_marked(fractions: FloatArray, marked: BoolArray, white_prior: FloatArray) -> None:
    """A lesion that the user has marked holds no GM where the atlas has WM. A cavity stays fluid."""
    within = marked & (white_prior > 0.5)
    fractions[WM][within] += fractions[GM][within]
    fractions[GM][within] = 0


def _remote(
    fractions: FloatArray, dark: BoolArray, true_grey: BoolArray, model: HeadModel, box: Box, spacing: Spacing
) -> BoolArray:
    """The dark voxels that belong with those which no short path joins to true GM."""
    labels, white_prior, reach = model.labelling.labels[box], model.white_prior[box], _REMOTE_MM / max(spacing)
    cost = np.maximum(1 - 2 * fractions[CSF], _FLUID_COST) + _WHITE_COST * fractions[WM]
    nuclei = true_grey & among(labels, *DEEP_NUCLEI)
    arrival = signed_arrival(np.float32(0.5) - (true_grey & ~nuclei), 1, reach, np.where(dark, cost, 4 * reach))
    possible = dark & ~true_grey & among(labels, *CEREBRAL_WHITE, Label.CORTEX, Label.VENTRICLE)
    remote = possible & (arrival >= reach) & (model.grey_prior[box] < _UNLIKELY_GREY)
    remote &= ~dilate(nuclei, _NUCLEUS_MM, spacing)
    # Beside the ventricles only a solid mass is a lesion: the rest is their blurred wall, septum and fornix.
    beside = dilate(among(labels, Label.VENTRICLE, Label.PLEXUS) & (white_prior < 0.5), 2 * _LINING_MM, spacing)
    remote &= ((white_prior > 0.85) & ~beside) | erode(dark, 2 * _LINING_MM, spacing)
    seeds = true_grey + np.uint8(2) * (remote | nuclei)  # 1, 2 and 3, in the order of their costs
    costs = np.stack([each * cost for each in _FRONT_COSTS])
    return possible & (competing_fronts(seeds, dark & (seeds == 0), costs) == 2)
