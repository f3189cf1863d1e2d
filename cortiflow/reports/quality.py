"""Limits for the measures of quality, the flags that they raise, and the order in which to look at scans."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from cortiflow.bids_specs.records import Record
from cortiflow.settings import SUFFIXES


@dataclass(frozen=True)
class Check:
    flag: str
    measure: str
    usual: float
    limit: float  # above or below the usual value
    message: str  # takes the value
    suffixes: tuple[str, ...] = SUFFIXES
    whole_brain: bool = False  # it means nothing for a part of one

    def severity(self, record: Record) -> float:
        """0 for a usual value, and 1 at the limit."""
        partial = record.measures.get("coverage", 1) < _WHOLE
        if self.measure not in record.measures or record.suffix not in self.suffixes or (self.whole_brain and partial):
            return 0.0
        return max(0.0, (record.measures[self.measure] - self.usual) / (self.limit - self.usual))


_WHOLE = 0.97  # of the cerebrum
_T1W = ("T1w",)
CHECKS = (
    Check("noisy", "noise_pct", 2, 6, "the noise is {:.1f}% of the brightest tissue"),
    Check("low_contrast", "contrast_pct", 28, 15, "GM and WM differ by only {:.0f}%", _T1W),
    Check("uneven_tissue", "cjv", 0.55, 0.8, "GM and WM vary much for their contrast (CJV {:.2f})", _T1W),
    Check("ghosting", "ghosting_pct", 2, 10, "the air has ghosts of {:.0f}% of the brain's brightness"),
    Check("strong_bias", "bias_pct", 30, 75, "the bias field spans {:.0f}%"),
    Check(
        "residual_bias", "residual_bias_pct", 5, 15, "bias is left: the white matter's brightness spans {:.0f}%", _T1W
    ),
    Check("bright_matter", "bright_ml", 0.5, 4, "{:.0f} mL of bright dura, vessels or fat may bend the surfaces", _T1W),
    Check("many_lesions", "lesion_ml", 0, 20, "{:.0f} mL are lesions; check the white surface near them"),
    Check("poor_fit", "template_fit", 0.75, 0.6, "the template fits poorly ({:.2f})", _T1W),
    Check("poor_fit", "template_fit", 0.6, 0.35, "the template fits poorly ({:.2f})", SUFFIXES[1:]),
    Check("poor_atlas_fit", "atlas_misfit_pct", 0.3, 5, "{:.0f}% of the brain fits no class of the atlas there"),
    Check("missing_cortex", "filled_pct", 10, 50, "{:.0f}% of a region has no thickness, so it is n/a in the tables"),
    Check("cut_off", "coverage", 1, 0.99, "the field of view holds only {:.1%} of the cerebrum"),
    Check("cut_off", "cut_cm2", 0, 3, "the image is blanked through {:.0f} square cm of white matter, as by defacing"),
    Check("mask_too_small", "mask_missing_pct", 0, 1, "the mask lacks {:.1f}% of the template's brain"),
    Check("mask_too_large", "mask_excess_pct", 0, 1, "{:.1f}% of the mask lies far outside the template's brain"),
    Check("implausible_volume", "mask_ml", 1400, 950, "the brain has only {:.0f} mL", whole_brain=True),
    Check("implausible_volume", "mask_ml", 1400, 2000, "the brain has {:.0f} mL", whole_brain=True),
    Check("implausible_tissue", "gm_share", 0.56, 0.42, "only {:.0%} of the tissue is GM", whole_brain=True),
    Check("implausible_tissue", "gm_share", 0.56, 0.72, "{:.0%} of the tissue is GM", whole_brain=True),
    Check("implausible_thickness", "thickness_mm", 2.5, 1.9, "the cortex is only {:.2f} mm thick"),
    Check("implausible_thickness", "thickness_mm", 2.5, 3.3, "the cortex is {:.2f} mm thick"),
    Check("asymmetric", "asymmetry_pct", 0, 6, "the hemispheres' volumes differ by {:.0f}%", whole_brain=True),
    Check("asymmetric_thickness", "thickness_difference_mm", 0, 0.2, "the hemispheres' thickness differs by {:.2f} mm"),
    Check("off_edges", "off_edge_pct", 3, 12, "{:.0f}% of the white surface lies on no edge of the image"),
    Check(
        "stray_cortex", "stray_cortex_ml", 1, 8, "{:.0f} mL of cortex lie where the template has none: lesions or dura"
    ),
    Check("many_repairs", "topology_repairs", 100, 500, "the white surface needed {:.0f} repairs of its topology"),
)
# The severity of the flags that the stages raise themselves. The others only inform.
_SEVERITY = dict.fromkeys(("no_three_classes", "wrong_contrast"), 3.0)
_SEVERITY |= dict.fromkeys(
    ("not_converged", "no_orientation", "qform_differs", "units", "voxel_size", "turned", "overflow"), 1.0
)
_SEVERITY |= dict.fromkeys(
    (
        "implausible_structure",
        "asymmetric_structure",
        "poor_sphere",
        "misplaced_surfaces",
        "coarse_voxels",
        "run_left_out",
        "unlike_sessions",
        "empty_edit",
    ),
    1.0,
)


def quality_flags(record: Record) -> dict[str, str]:
    failed = (check for check in CHECKS if check.severity(record) >= 1)
    return {check.flag: check.message.format(record.measures[check.measure]) for check in failed}


def without_quality_flags(flags: Mapping[str, str]) -> dict[str, str]:
    return {code: text for code, text in flags.items() if all(code != check.flag for check in CHECKS)}


def concern(record: Record) -> float:
    """The severity of the worst finding: 1 or more calls for a look."""
    if record.status != "done":
        return math.inf
    skipped = record.suffix == "T1w" and "no_surfaces" in record.flags
    raised = (_SEVERITY.get(code, 0.0) for code in record.flags)
    return max([float(skipped), *raised, *(check.severity(record) for check in CHECKS)])


def verdict(record: Record) -> str:
    return "fail" if record.status != "done" else "check" if concern(record) >= 1 else "pass"


def worst_first(records: Iterable[Record]) -> list[Record]:
    return sorted(records, key=lambda record: (-concern(record), record.label))
