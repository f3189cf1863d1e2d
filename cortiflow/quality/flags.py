"""Every flag. The reports and the table in docs/quality.md are made from this one."""

from dataclasses import dataclass
from typing import Literal

from cortiflow.settings import SUFFIXES

_T1W, _OTHERS = SUFFIXES[:1], SUFFIXES[1:]
Needs = Literal["surfaces", "T1w", "no FLAIR", "no T2w", "unaveraged runs", "no lesion mask", "skull"]


@dataclass(frozen=True)
class Limit:
    measure: str  # a column of scans.tsv
    usual: float
    limit: float  # above or below the usual value
    message: str  # takes the value
    suffixes: tuple[str, ...] = SUFFIXES
    whole_brain: bool = False  # it means nothing for a part of one
    needs: str = ""  # a measure without which it does not matter


@dataclass(frozen=True)
class Flag:
    title: str
    cause: str  # a page gives it only for a flag with limits: a stage's own message says why
    remedy: str | tuple[str | tuple[str, Needs], ...]  # a sentence may come with what a scan needs to use it
    limits: tuple[Limit, ...] = ()
    severity: float = 1.0  # when a stage raises it. 0 only informs

    @property
    def advice(self) -> list[tuple[str, Needs | None]]:
        parts = (self.remedy,) if isinstance(self.remedy, str) else self.remedy
        return [(part, None) if isinstance(part, str) else part for part in parts if part]


_LOOK = "Look at the outlines, and exclude or repeat the scan if they are wrong."
_LESION_MASK: tuple[str, Needs] = ("If there is a large lesion, give a mask of it.", "no lesion mask")
_DRAW_WHITE: tuple[str, Needs] = ("Where the white surface falls short, draw desc-wm_mask.", "surfaces")
_CUT_PIAL: tuple[str, Needs] = ("Where the pial surface goes too far, draw desc-pialcut_mask.", "surfaces")
_OTHER_EXTRACTION: tuple[str, Needs] = ("Another --extraction may do better.", "skull")
_HEADER = "Convert the scan again from DICOM."

FLAGS = {
    "motion": Flag(
        "Motion",
        "Widespread disease of the white matter looks alike.",
        (_LOOK, "Use motion_pct as a covariate."),
        (Limit("motion_pct", 0.8, 1.4, "the white matter rings by {:.1f}%, as after head motion", _T1W),),
    ),
    "clipped": Flag(
        "Clipped intensities",
        "The scanner or a converter ran out of values, which moves the white surface.",
        _HEADER,
        (Limit("clipped_pct", 0, 2, "{:.0f}% of the brain has the highest stored value", _T1W),),
    ),
    "grey_air": Flag(
        "Grey air",
        "The values have a sign, as in PSIR.",
        "Compare it only with scans of the same sequence, since some bias is left and the cortex can come out thin.",
    ),
    "template_space": Flag(
        "In template space",
        "The scan lies on an MNI grid, or has the template's size and pose. If it was scaled, so are its volumes.",
        "Process the scan in its native space.",
        severity=2.0,
    ),
    "coarse_voxels": Flag(
        "Coarse voxels",
        "Interpolation does not help, and a coarse --voxel-mm does the same.",
        "Use the volumes, and not the thickness.",
        (
            Limit(
                "resolution_mm",
                1.19,
                1.22,
                "the voxels were acquired at {:.2f} mm, which biases the thickness",
                needs="thickness_mm",
            ),
        ),
    ),
    "noisy": Flag(
        "Noise",
        "That roughens every border.",
        (_LOOK, ("Average the session's runs with --average-runs.", "unaveraged runs")),
        (Limit("noise_pct", 2, 6, "the noise is {:.1f}% of the brightest tissue"),),
    ),
    "low_contrast": Flag(
        "Low contrast",
        "That is usual in an infant, or with a poor sequence.",
        _LOOK,
        (Limit("contrast_pct", 28, 15, "GM and WM differ by only {:.0f}%", _T1W),),
    ),
    "uneven_tissue": Flag(
        "Uneven tissue",
        "Noise, motion or a bias field can cause that.",
        _LOOK,
        (Limit("cjv", 0.55, 0.8, "GM and WM vary much for their contrast (CJV {:.2f})", _T1W),),
    ),
    "ghosting": Flag(
        "Ghosts",
        "These copies of the head probably lie over the brain too.",
        _LOOK,
        (Limit("ghosting_pct", 2, 14, "the air has ghosts of {:.0f}% of the brain's brightness"),),
    ),
    "strong_bias": Flag(
        "Strong bias field",
        "A surface coil or a high field does that, and leaves the darkest parts noisy.",
        "Look at the outlines where the scan is darkest.",
        (Limit("bias_pct", 30, 75, "the bias field spans {:.0f}%"),),
    ),
    "residual_bias": Flag(
        "Bias is left",
        "The field is too sharp for the correction, or the white matter is diseased.",
        "Lower smoothness_mm in a config file.",
        (Limit("residual_bias_pct", 5, 15, "with its bias corrected, the white matter still varies by {:.0f}%", _T1W),),
    ),
    "bright_matter": Flag(
        "Bright dura, vessels or fat",
        "That is usual after gadolinium, and can enlarge the cortex.",
        (("If the session has a T2w, add it with --refine-with.", "no T2w"), _CUT_PIAL, _LOOK),
        (Limit("bright_ml", 0.5, 7, "{:.0f} mL of bright dura, vessels or fat lie within the mask", _T1W),),
    ),
    "many_lesions": Flag(
        "Many lesions",
        "So many can be mistaken for cortex, caudate or ventricle.",
        (_LOOK, ("If the session has a FLAIR, add it with --refine-with.", "no FLAIR"), _DRAW_WHITE),
        (Limit("lesion_ml", 0, 20, "{:.0f} mL of the white matter are lesions"),),
    ),
    "poor_fit": Flag(
        "Poor registration",
        "The anatomy or the contrast is unusual.",
        (_LOOK, _LESION_MASK),
        (
            Limit("template_fit", 0.75, 0.6, "the template fits poorly ({:.2f})", _T1W),
            Limit("template_fit", 0.6, 0.35, "the template fits poorly ({:.2f})", _OTHERS),
        ),
    ),
    "poor_atlas_fit": Flag(
        "Poor fit of the atlas",
        "A lesion or a wrong brain mask can cause that.",
        (_LOOK, _LESION_MASK),
        (Limit("atlas_misfit_pct", 0.3, 5, "{:.0f}% of the brain fits no class of the atlas there"),),
    ),
    "missing_cortex": Flag(
        "Missing cortex",
        "The white matter under it may have been missed.",
        (_DRAW_WHITE, "Where the cortex is taken for fluid, place GM seeds."),
        (Limit("filled_pct", 10, 50, "{:.0f}% of a region has no thickness, so it is n/a in the tables"),),
    ),
    "incomplete_cortex": Flag(
        "Incomplete cortex",
        "Over 10% of a Desikan region has no thickness. The standard maps are filled in there.",
        "Check that region if the study rests on it.",
        severity=0,
    ),
    "cut_off": Flag(
        "Brain cut off",
        "The total volumes are therefore too small.",
        "Leave them out, or give an uncut copy of the scan.",
        (
            Limit("coverage", 1, 0.99, "the field of view holds only {:.1%} of the cerebrum"),
            Limit("cut_cm2", 0, 3, "the image is blanked through {:.0f} square cm of white matter, as by defacing"),
        ),
    ),
    "mask_too_small": Flag(
        "Mask too small",
        "Skull stripping has removed brain.",
        ("Draw desc-keep_mask.", _OTHER_EXTRACTION),
        (Limit("mask_missing_pct", 0, 1, "the mask lacks {:.1f}% of the template's brain"),),
    ),
    "mask_too_large": Flag(
        "Mask too large",
        "Skull stripping has left eyes, neck or skull.",
        ("Draw desc-cut_mask.", _OTHER_EXTRACTION),
        (Limit("mask_excess_pct", 0, 3, "{:.1f}% of the mask lies far outside the template's brain"),),
    ),
    "implausible_volume": Flag(
        "Implausible brain volume",
        "The voxel size or the mask is wrong, or this is no adult human.",
        "Check the header and the mask.",
        (
            Limit("mask_ml", 1400, 950, "the brain has only {:.0f} mL", whole_brain=True),
            Limit("mask_ml", 1400, 2000, "the brain has {:.0f} mL", whole_brain=True),
        ),
    ),
    "implausible_tissue": Flag(
        "Implausible tissue volumes",
        "GM and WM are confused.",
        _LOOK,
        (
            Limit("gm_share", 0.56, 0.42, "only {:.0%} of the tissue is GM", whole_brain=True),
            Limit("gm_share", 0.56, 0.72, "{:.0%} of the tissue is GM", whole_brain=True),
        ),
    ),
    "implausible_thickness": Flag(
        "Implausible thickness",
        "One surface is misplaced throughout.",
        _LOOK,
        (
            Limit("thickness_mm", 2.5, 1.9, "the cortex is only {:.2f} mm thick"),
            Limit("thickness_mm", 2.5, 3.3, "the cortex is {:.2f} mm thick"),
        ),
    ),
    "asymmetric": Flag(
        "Unequal hemispheres",
        "A lesion or a wrong brain mask can cause that.",
        (_LOOK, _LESION_MASK),
        (Limit("asymmetry_pct", 0, 6, "the hemispheres' volumes differ by {:.0f}%", whole_brain=True),),
    ),
    "asymmetric_thickness": Flag(
        "Unequal thickness",
        "Disease of one side can cause that, and so can bias that is left.",
        _LOOK,
        (Limit("thickness_difference_mm", 0, 0.2, "the hemispheres' thickness differs by {:.2f} mm"),),
    ),
    "off_edges": Flag(
        "Surface off the edges",
        "Weak contrast, motion or lesions can cause that.",
        _LOOK,
        (Limit("off_edge_pct", 3, 12, "{:.0f}% of the white surface lies on no edge of the image"),),
    ),
    "stray_cortex": Flag(
        "Stray cortex",
        "That makes the cortex too large there.",
        (_DRAW_WHITE, _CUT_PIAL),
        (
            Limit(
                "stray_cortex_ml", 1, 8, "{:.0f} mL of cortex lie where the template has none, and are lesions or dura"
            ),
        ),
    ),
    "many_repairs": Flag(
        "Many topological defects",
        "Noise, motion or lesions have made holes and handles in the white matter.",
        _LOOK,
        (Limit("topology_repairs", 100, 500, "the white surface needed {:.0f} repairs of its topology"),),
    ),
    "misplaced_surfaces": Flag(
        "Misplaced surfaces",
        "A Desikan region is mostly missing, lies 40% on no edge, or is outside 1.1 to 4.8 mm.",
        "Look at the region that is named, and edit or exclude it.",
    ),
    "unexplained_region": Flag(
        "Unexplained region",
        "A patch of the scan is not what the surfaces and the atlas predict. An implant, an infarct, a tumour or a "
        "local loss of contrast can cause that.",
        (
            "Look at the patch for an implant, an infarct or a tumour, and leave out the regions that are named.",
            _LESION_MASK,
        ),
    ),
    "poor_sphere": Flag(
        "Poor surface registration",
        "A hemisphere's depth correlates with fsaverage's by under 0.72, or it has under 88% of the other's area.",
        "Leave those out. The thickness on the scan's own mesh holds.",
    ),
    "implausible_structure": Flag(
        "Implausible subcortical volume",
        "A volume lies outside that of any healthy brain of this size.",
        "Look at it, and correct desc-aseg_dseg if it is wrong.",
    ),
    "asymmetric_structure": Flag(
        "Unequal subcortical volumes",
        "The sides differ by 25%, or by 35% for caudate, pallidum and amygdala.",
        "Look at both, and correct desc-aseg_dseg if one is wrong.",
    ),
    "no_skull": Flag(
        "Head size estimated",
        "The skull is stripped or cut, so icv_ml is from the atlas's scaling, or absent.",
        "Do not compare its icv_ml with those that are fitted to a skull.",
        severity=0,
    ),
    "no_scalp": Flag(
        "No scalp",
        "With --freesurfer: the scan is stripped, cut or defaced, so bem/ is absent or in part a guess.",
        "Use the whole head for MEG and EEG.",
        severity=0,
    ),
    "no_surfaces": Flag(
        "No surfaces",
        "They need a T1w of the whole brain with slices of 2 mm at most. It is a concern only for a T1w.",
        "The volumes can still be used.",
        severity=0,
    ),
    "wrong_contrast": Flag(
        "Wrong contrast",
        "The image contradicts its suffix. If it is of another contrast that we take, the scan fails, unless it has a "
        "replacement mask or is named FLAIR.",
        ("Rename the file.", ("Of an MP2RAGE, give the uniform image, and not the first inversion.", "T1w")),
        severity=3.0,
    ),
    "no_three_classes": Flag(
        "No three tissues",
        "Two tissues are too alike, or one is nearly absent.",
        "Check the scan's contrast and its mask.",
        severity=3.0,
    ),
    "not_converged": Flag("Not converged", "The tissue fit was still changing.", "Raise max_iterations."),
    "no_orientation": Flag("No orientation", "The header has none, so left and right may be swapped.", _HEADER),
    "qform_differs": Flag("Two orientations", "The qform and the sform disagree.", _HEADER),
    "units": Flag("Doubtful units", "The header's unit gives an impossible head, so mm are assumed.", _HEADER),
    "voxel_size": Flag("Doubtful voxel size", "The header's voxel sizes contradict its matrix.", _HEADER),
    "turned": Flag("Turned head", "It lies over 60 degrees off its header, so the sides may be swapped.", _HEADER),
    "overflow": Flag("Wrapped values", "Unsigned values were stored as signed. They are restored.", _HEADER),
    "centred": Flag("Z-scored", "The values were standardised. They are restored.", "", severity=0),
    "run_left_out": Flag("Run left out", "A run disagrees with the others, and is not averaged.", "Look at that run."),
    "unlike_sessions": Flag(
        "Unlike sessions",
        "A subject's voxel sizes differ by a quarter, the contrasts by 30%, or the sidecars in the scanner, "
        "its field or the gradient correction.",
        "Model the protocol, since its change looks like the brain's.",
    ),
    "unsampled_image": Flag(
        "Image not sampled",
        "An image of --sample is unreadable, has several volumes, or cannot be placed on the T1w. It has no values.",
        "The T1w's own results hold.",
    ),
    "unclear_image": Flag(
        "Unclear image",
        "An image of --sample is very blurred or noisy, or is of another person. Its values are given.",
        "Check on the page that the surfaces follow it.",
    ),
    "partial_image": Flag(
        "Partial image",
        "An image of --sample does not cover the whole brain.",
        "",
        severity=0,
    ),
    "empty_edit": Flag("Empty edit", "One of your masks marks nothing.", "Draw in it, or remove it."),
    "old_freesurfer_subject": Flag(
        "Old FreeSurfer subject",
        "The subject folder is kept for someone else's changes, and the results beside it have been renewed.",
        "Move it away, and run this again.",
    ),
    "kept_files": Flag("Files kept", "Someone else has changed an output. Delete it to get ours back.", "", severity=0),
    **{
        f"unscored_{kind}": Flag(
            f"Unscored {kind}", "That truth is unreadable or in another space.", "Replace it.", severity=0
        )
        for kind in ("mask", "dseg", "ribbon", "lesion", "aseg")
    },
}


def flag_named(code: str) -> Flag:
    """A record of a later release may hold others."""
    return FLAGS.get(code) or Flag(code, "", "", severity=0)
