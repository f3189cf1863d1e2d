"""Whether the template has found a brain, and what to try when it has not."""

from dataclasses import replace
from functools import partial

import numpy as np

from cortiflow.algorithms.anatomy import Template
from cortiflow.algorithms.extraction.envelope import envelope
from cortiflow.algorithms.head.placed import PlacedAtlas
from cortiflow.algorithms.numerics.sampling import scaling
from cortiflow.algorithms.registration.alignment import Alignment, align
from cortiflow.algorithms.structures.labels import BRAIN, Label
from cortiflow.algorithms.tissue.levels import rough_levels
from cortiflow.algorithms.types import Affine, Contrast, FloatArray, spacing_of

# A likeness below the first figure is worth a second search, and below the second it is no brain.
# Brains score 0.4 to 0.6, or 0.3 to 0.4 in the faint contrast of PDw; other objects under 0.1.
_DOUBTFUL: dict[Contrast, float] = {"T1w": 0.35, "T2w": 0.3, "PDw": 0.22, "FLAIR": 0.25}
_NO_BRAIN = 0.17
_MOST_TURN_DEGREES = 60.0  # no head lies so in a coil. A reversed axis looks like half a turn
_SAMPLE_MM, _CLEARLY = 4.0, 1.05  # a ratio of two tissues' levels
_LESION = 1.25  # of WM; in T1w, no white matter is so bright
_MNI_CORNERS_MM = np.array([[-90.5, -125.5, -71.5], [-96, -132, -78], [-98, -134, -72]])
_SAME_CORNER_MM, _SAME_SIZE, _SAME_PLACE_MM = 0.6, 0.06, 5.0
_MOST_EMPTY = 0.3  # the share of the brain that may be as dark as air: ventricles, or a resection


def _margin(alignment: Alignment) -> float:
    """Positive for a convincing fit."""
    return alignment.likeness - _DOUBTFUL[alignment.contrast] - (alignment.empty > _MOST_EMPTY)


def align_persistently(image: FloatArray, affine: Affine, template: Template, contrast: Contrast) -> Alignment:
    """Align; if that is doubtful, search without the skull, then in every orientation, then in another contrast."""
    attempt = partial(align, image, affine, template)
    best = attempt(contrast)
    if _margin(best) < 0 and contrast != "T1w":
        best = max(best, attempt(contrast, by_skull=False), key=_margin)
    if _margin(best) < 0:
        best = max(best, attempt(contrast, upright=False), key=_margin)
    if _margin(best) < 0:
        other = attempt("T2w" if contrast == "T1w" else "T1w")
        best = other if _margin(other) >= 0 else best
    return replace(best, contrast=_contrast_shown(image, affine, template, best))


def _contrast_shown(image: FloatArray, affine: Affine, template: Template, alignment: Alignment) -> Contrast:
    """Dark CSF makes T1w and FLAIR fit each other's model, so the tissues' order must tell. A PDw may have any."""
    stride = max(1, round(_SAMPLE_MM / max(spacing_of(affine))))
    few = image[::stride, ::stride, ::stride]
    atlas = PlacedAtlas.near(template.atlas, alignment.template_points(affine @ scaling(stride), few.shape))
    brain = envelope(atlas.prior(*BRAIN) > 0.5, spacing_of(affine @ scaling(stride)), margin_mm=0) & (few > 0)
    if alignment.contrast == "PDw" or alignment.likeness < _NO_BRAIN or not brain.any():
        return alignment.contrast
    grey, white, fluid = rough_levels(few, brain, atlas)
    limbic = brain & (atlas.prior(Label.HIPPOCAMPUS, Label.AMYGDALA) > 0.5)
    solid = float(np.median(few[limbic])) if limbic.any() else grey  # in thick slices, CSF darkens all cortex
    if alignment.contrast == "FLAIR":
        deep = brain & (atlas.prior(Label.WHITE) > 0.9)
        brightest = np.percentile(few[deep], 98) if deep.any() else 0
        return "T1w" if _CLEARLY**2 * max(grey, solid) < white and brightest < _LESION * white else "FLAIR"
    return "FLAIR" if (grey + solid) / 2 > _CLEARLY * white and white > _CLEARLY * fluid else alignment.contrast


def alignment_flags(alignment: Alignment, named: Contrast) -> dict[str, str]:
    """Flags for what the fit says of the scan's name and header."""
    found = {}
    if alignment.contrast != named:
        found["wrong_contrast"] = f"the scan looks like {alignment.contrast}, not {named}"
    if alignment.turn_degrees > _MOST_TURN_DEGREES and alignment.likeness >= _NO_BRAIN:
        found["turned"] = (
            f"the head lies {alignment.turn_degrees:.0f} degrees from where its header says, "
            "so the header is wrong and left and right may be swapped"
        )
    return found


def in_template_space(alignment: Alignment, corner_mm: FloatArray) -> dict[str, str]:
    """A flag for a scan whose lowest corner is that of an MNI grid, or whose head has the template's size and pose."""
    on_grid = np.abs(_MNI_CORNERS_MM - corner_mm).max(axis=1).min() < _SAME_CORNER_MM
    stretch, shift_mm = np.abs(alignment.to_scan - np.eye(4))[:3, :3].max(), np.abs(alignment.to_scan[:3, 3]).max()
    message = "the scan lies in a template's space. If it was scaled to that, its volumes are not the person's"
    return {"template_space": message} if on_grid or (stretch < _SAME_SIZE and shift_mm < _SAME_PLACE_MM) else {}


def reason_to_refuse(alignment: Alignment, named: Contrast) -> str:
    """Why the scan cannot be processed as a brain of the named contrast. Empty if it can."""
    remedy = "If it is one, give its mask with --edits."
    if alignment.contrast != named and (named, alignment.contrast) != ("FLAIR", "T1w"):  # low fields blur those two
        return f"it is named {named}, but its contrast is that of {alignment.contrast}. Rename it."
    if alignment.empty > _MOST_EMPTY:
        return f"no brain was found: {alignment.empty:.0%} of the likeliest place is empty. Is it an MRI of a head?"
    if alignment.likeness < _NO_BRAIN:
        return (
            f"no brain was found: the template fits by {alignment.likeness:.2f}, and a brain by "
            f"{_NO_BRAIN} or more. Is it an MRI of a head? {remedy}"
        )
    return ""
