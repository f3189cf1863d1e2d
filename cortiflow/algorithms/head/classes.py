"""Each label's centroid, spread and partial volume, learnt from the scan (after Van Leemput et al. 2003)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cortiflow.algorithms.bias.spline import bell
from cortiflow.algorithms.head.atlas import SLOTS, for_each_slot, priors_of
from cortiflow.algorithms.head.bins import Bins
from cortiflow.algorithms.numerics.kernels import kernel
from cortiflow.algorithms.structures.labels import NOT_INTRACRANIAL, VENTRICLES, Label
from cortiflow.algorithms.types import BoolArray, FloatArray, IntArray

WHITE, GREY, FLUID = Label.WHITE, Label.CORTEX, Label.VENTRICLE
_SHARED: dict[int, tuple[int, ...]] = {  # the labels of a class; any other is one by itself
    WHITE: (WHITE, Label.CALLOSUM),
    FLUID: VENTRICLES,
    Label.CAUDATE: (Label.CAUDATE, Label.ACCUMBENS),
    Label.HIPPOCAMPUS: (Label.HIPPOCAMPUS, Label.AMYGDALA),
}
# Where a class lies from cortex (0) to white matter (1), by its myelin. The scan may move it by up to a half.
_WHITENESS = {
    **dict.fromkeys((Label.CAPSULE, Label.CEREBELLAR_WHITE, Label.PALLIDUM), 1.0),
    **dict.fromkeys((Label.BRAINSTEM, Label.DIENCEPHALON), 0.9),
    **dict.fromkeys((Label.THALAMUS, Label.PUTAMEN), 0.5),
    **dict.fromkeys((Label.CEREBELLAR_CORTEX, Label.HIPPOCAMPUS), 0.0),
    Label.CAUDATE: 0.2,
}
# The share of a class's voxels that are mixed with each neighbour.
_MIXED: dict[int, dict[int, float]] = {
    WHITE: {GREY: 0.3, FLUID: 0.08},
    GREY: {WHITE: 0.25, FLUID: 0.25},
    FLUID: {WHITE: 0.1, GREY: 0.12},
    Label.CSF: {GREY: 0.5},
    Label.CEREBELLAR_WHITE: {Label.CEREBELLAR_CORTEX: 0.4},
    Label.CEREBELLAR_CORTEX: {Label.CEREBELLAR_WHITE: 0.2, FLUID: 0.25},
    Label.CAUDATE: {WHITE: 0.2, FLUID: 0.1},
    Label.HIPPOCAMPUS: {WHITE: 0.15, FLUID: 0.35},
    Label.BRAINSTEM: {GREY: 0.2, FLUID: 0.05},
    Label.DIENCEPHALON: {GREY: 0.3, FLUID: 0.05},
}
_MINORITIES = (0.15, 0.3, 0.45)  # the neighbour's part of a mixed voxel
_THIN_MM = 1.2  # those shares hold for slices up to this thickness
_GRADED = (Label.THALAMUS, Label.PUTAMEN, Label.PALLIDUM, Label.CAPSULE)  # no one level fits; each has a histogram
# Their faint borders must not move the atlas, or it would squeeze their bright parts out: to it, they are this white.
_TAKEN_FOR_WHITE = {Label.THALAMUS: 1.0, Label.PALLIDUM: 1.0, Label.DIENCEPHALON: 1.0, Label.PUTAMEN: 0.4}
ANY_FLUID = 0.05  # its prior where the atlas has none, so that atrophy shows
_ANATOMY = 0.25  # of the step from GM to WM: how much a class varies without noise
_MENINGES, _ENHANCING = 0.04, 0.15  # of the CSF around the brain: dura that looks grey, and what has any brightness
_HYPERINTENSE, _LESIONED = 1.45, 0.1  # a lesion's brightness in FLAIR, relative to WM; and its prior there
_OUTER = 0.3  # the odds of skull and scalp beside the brain, whose looks they can have
_OUTER_BLUR = 0.04  # of the bright end
_OUTLIER = 0.003  # the density of what no class explains


@dataclass(frozen=True)
class Classes:
    centroids: dict[int, FloatArray]  # of the pure voxels, with a value for each contrast
    spread: FloatArray  # of a class, in each contrast
    densities: FloatArray  # (codes, labels)
    meningeal: BoolArray  # for each code, whether CSF of that look is dura or a vessel

    def for_the_pose(self) -> FloatArray:
        table = self.densities.copy()
        for label, share in _TAKEN_FOR_WHITE.items():
            table[:, label] += np.float32(share) * (table[:, Label.CAPSULE] - table[:, label])
        # No edge parts CSF from bone in T1w, and a stripped scan has neither.
        table[:, [Label.CSF, Label.SKULL]] = table[:, [Label.CSF, Label.SKULL]].max(axis=1, keepdims=True)
        # Where CSF looks like GM, as in PDw, it would explain the whole cortex, and the brain would shrink.
        alike = 0.7 * bell(np.linalg.norm((self.centroids[FLUID] - self.centroids[GREY]) / self.spread) / 3)
        tissue = table[:, [GREY, WHITE]].max(axis=1, keepdims=True)
        table[:, [Label.CSF, *NOT_INTRACRANIAL]] /= 1 + np.float32(alike) * tissue
        return table

    def looks_grey(self) -> BoolArray:
        """For each code."""
        return self.densities[:, GREY] > self.densities[:, [WHITE, FLUID]].max(axis=1)


def memberships(entries: IntArray, codes: IntArray, classes: Classes | None) -> FloatArray:
    """AFCM's step 2, for each slot (n, slots): the atlas weighs each class, and its density replaces the distance."""
    if not classes:
        return priors_of(entries) / np.float32(255)
    return _memberships(entries, codes, classes.densities, int(FLUID))


@kernel
def _memberships(entries: IntArray, codes: IntArray, densities: FloatArray, fluid: int) -> FloatArray:
    shares = np.empty((len(codes), SLOTS), np.float32)
    for n in range(len(codes)):
        total = np.float32(0)
        for slot in range(SLOTS):
            shares[n, slot] = (
                np.float32(entries[n, 1, slot]) / np.float32(255) * densities[codes[n], entries[n, 0, slot]]
            )
            total += shares[n, slot]
        total += np.float32(ANY_FLUID) * densities[codes[n], fluid]  # or wide sulci would pass for cortex
        for slot in range(SLOTS):
            shares[n, slot] /= total
    return shares


def learn(
    bins: Bins,
    codes: IntArray,
    entries: IntArray,
    shares: FloatArray,
    purity: FloatArray,
    before: Classes | None,
    *,
    placed: bool = True,
) -> Classes:
    """AFCM's step 3. Until the atlas is `placed`, the smaller structures keep their usual whiteness."""
    priors, scale = priors_of(entries), np.float32(1 / 255)
    pure = bins.histograms(codes, entries, (shares * (priors * scale)) ** 2 * for_each_slot(purity))[bins.cells]
    expected = bins.histograms(codes, entries, ((np.arange(256, dtype=np.uint8) * scale) ** 4).take(priors))
    if before:  # thin cortex has hardly a pure voxel, and a few of a wide sulcus would outweigh them all
        pure[:, GREY] *= _fuzzy_grey(bins, before.centroids) ** 2
    centroids = _centroids(bins, pure if before else expected[bins.cells], placed)
    white, grey, fluid = (centroids[label] for label in (WHITE, GREY, FLUID))
    noise = np.sqrt(np.average((bins.centres - white) ** 2, axis=0, weights=pure[:, WHITE] + 1e-12))
    spread = np.sqrt(noise**2 + (_ANATOMY * (white - grey)) ** 2 + bins.widths**2)

    looks = {label: _with_mixtures(bins, centroids, label, spread) for label in _MIXED}
    looks |= {label: bins.smoothed_first(expected[bins.cells, label], 0.6 * spread) for label in _GRADED}
    looks[Label.LESION] = bins.gaussian(0.8 * grey + 0.2 * white, 2 * spread)
    looks[Label.PLEXUS] = bins.gaussian(plexus := (2 * grey + fluid) / 3, np.hypot((grey - fluid) / 4, bins.widths))
    for axis in range(1, len(bins.shape)):
        for label in looks:
            own = centroids.get(label, plexus if label == Label.PLEXUS else grey)
            looks[label] *= _averaged(bins, own, (white, grey, fluid), spread, axis)
    if (hyperintense := (grey > white) & (white > fluid)).any():  # as in FLAIR. Lesions must not draw the atlas
        centre = np.where(hyperintense, _HYPERINTENSE * white, (grey + white) / 2 + 0.25 * (fluid - white))
        width = np.hypot(np.where(hyperintense, 0.15 * white, 0.2 * (fluid - white)), spread)
        looks[Label.LESION] = np.prod([bins.gaussian(centre, width, axis) for axis in range(len(centre))], axis=0)
        for label in (WHITE, Label.BRAINSTEM, Label.CEREBELLAR_WHITE):
            looks[label] += _LESIONED * looks[Label.LESION]
    anything = 0.5 ** len(bins.units)  # marrow, fat and enhancing dura may have any brightness
    meninges = 2 * anything * _MENINGES * bins.gaussian(grey, 2 * spread) + _ENHANCING * anything
    meningeal = np.zeros(len(expected), bool)
    meningeal[bins.cells] = meninges > (1 - _MENINGES) * looks[Label.CSF]
    looks[Label.CSF] = (1 - _MENINGES) * looks[Label.CSF] + meninges

    densities = bins.table(_OUTLIER)
    for label in NOT_INTRACRANIAL:
        looks[label] = _OUTER * (bins.smoothed(expected[bins.cells, label], _OUTER_BLUR * bins.units) + anything)
    for shared, density in looks.items():
        for member in _SHARED.get(shared, (shared,)):
            densities[bins.cells, member] += density
    return Classes(centroids, spread, densities, meningeal)


def _fuzzy_grey(bins: Bins, centroids: dict[int, FloatArray]) -> FloatArray:
    """Each cell's membership of GM as plain fuzzy c-means has it, by its distance from three centroids."""
    distances = (
        np.sum(((bins.centres - centroids[label]) / bins.units) ** 2, axis=1) for label in (GREY, WHITE, FLUID)
    )
    grey, white, fluid = (1 / (distance + 1e-12) for distance in distances)
    return grey / (grey + white + fluid)


def _centroids(bins: Bins, pure: FloatArray, placed: bool) -> dict[int, FloatArray]:
    def histogram(label: int) -> FloatArray:
        return pure.take(_SHARED.get(label, (label,)), axis=1).sum(axis=1)

    white, grey = bins.median(histogram(WHITE)), bins.median(histogram(GREY))
    # Narrow ventricles hold hardly a pure voxel, so those count most that are least like tissue.
    unlike = np.min([np.sum(((bins.centres - level) / bins.units) ** 2, axis=1) for level in (white, grey)], axis=0)
    fluid = bins.median((histogram(FLUID) + 0.01 * histogram(Label.CSF)) * unlike)
    centroids = {WHITE: white, GREY: grey, FLUID: fluid, Label.CSF: fluid}
    for label, whiteness in _WHITENESS.items():
        usual, reach = grey + whiteness * (white - grey), np.abs(white - grey) / 2 * placed
        centroids[label] = np.clip(bins.median(histogram(label)), usual - reach, usual + reach)
    return {int(member): level for label, level in centroids.items() for member in _SHARED.get(label, (label,))}


def _with_mixtures(bins: Bins, centroids: dict[int, FloatArray], label: int, spread: FloatArray) -> FloatArray:
    """In the first contrast. A slice is the average of all that it cuts, so a thick one has fewer pure voxels."""
    own, purity = centroids[label], 1 - sum(_MIXED[label].values())
    pure = purity ** max(1.0, bins.slices_mm[0] / _THIN_MM)
    density = pure * bins.gaussian(own, spread)
    for other, share in _MIXED[label].items():
        for part in _MINORITIES:
            weight = share * ((1 - pure) / (1 - purity)) / len(_MINORITIES)
            density += weight * bins.gaussian(own + part * (centroids[other] - own), spread)
    return density


def _averaged(bins: Bins, own: FloatArray, others: Sequence[FloatArray], spread: FloatArray, axis: int) -> FloatArray:
    """In a further contrast, whose voxels lie elsewhere: one that is thick may hold mostly another tissue."""
    parts = np.multiply(_MINORITIES, np.clip(bins.slices_mm[axis] / 2, 1, 2))
    mixed = [bins.gaussian(own + part * (other - own), spread, axis) for other in others for part in parts]
    return np.asarray(np.mean(mixed, axis=0))
