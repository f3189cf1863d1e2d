"""The columns of each table."""

from cortiflow.reports.overlap import METRICS

Columns = dict[str, tuple[str, str | None]]  # each has a description and a unit

_IDENTITY: Columns = {
    "participant_id": ("The participant", None),
    "scan": ("The entities that the scan's derivatives start with", None),
    "contrast": ("The scan's suffix: T1w, T2w or PDw", None),  # pybids refuses a column named suffix
}
_SCORES: Columns = {
    "structure": ("mask, GM, WM, CSF, ribbon, or the name of one of the structures", None),
    **{name: (text, "%" if "%" in text else None) for name, text in METRICS.items()},
}
COLUMNS: dict[str, Columns] = {
    "scans": {
        **_IDENTITY,
        "status": ("done, failed, unfinished, or stale if the raw scan has changed, gone or been averaged since", None),
        "verdict": ("fail if the scan is not done, check if its concern is 1 or more, else pass", None),
        "concern": ("The worst finding: 0 for a usual value, 1 at its limit", None),
        "flags": ("Codes of the warnings, separated by commas", None),
        "mask_ml": ("Volume of the brain mask", "mL"),
        "gm_ml": ("Grey matter: the sum of its fractions", "mL"),
        "wm_ml": ("White matter: the sum of its fractions", "mL"),
        "csf_ml": ("Fluid within the brain mask: the sum of its fractions", "mL"),
        "lesion_ml": ("Lesions of the white matter, which wm_ml includes, and the user's lesion mask", "mL"),
        "ribbon_ml": ("Volume of the cerebral cortex, between the white and the pial mesh", "mL"),
        "thickness_mm": ("Mean cortical thickness: the mean of the two hemispheres", "mm"),
        "thickness_l_mm": ("Mean thickness of the left cortex, without the medial wall", "mm"),
        "thickness_r_mm": ("Mean thickness of the right cortex, without the medial wall", "mm"),
        "thickness_difference_mm": ("The difference between the hemispheres' mean thickness", "mm"),
        "topology_repairs": ("Cuts and plugs that made both white surfaces spheres", None),
        "gm_share": ("Grey matter, as a share of grey and white matter", None),
        "asymmetry_pct": ("The difference between the two sides' tissue volumes, relative to their mean", "%"),
        "mask_missing_pct": ("The part of the template's brain, 5 mm deep or more, that the mask lacks", "%"),
        "mask_excess_pct": ("The part of the mask that lies over 5 mm outside the template's brain", "%"),
        "ghosting_pct": ("Range of the air's brightness around the top of the head, relative to the brain", "%"),
        "contrast_pct": ("The difference of GM and WM, relative to the brighter", "%"),
        "cjv": ("The standard deviations of GM and WM together, over their difference", None),
        "noise_pct": ("Standard deviation of the noise, relative to the brighter of GM and WM", "%"),
        "bias_pct": ("Range of the bias field over the brain, 1st to 99th percentile", "%"),
        "residual_bias_pct": ("Range of the white matter's brightness after the correction, between 24 mm blocks", "%"),
        "off_edge_pct": ("The part of the white surface at which the image has no edge", "%"),
        "stray_cortex_ml": ("Cortex that lies over 5 mm from any GM of the template", "mL"),
        "cut_cm2": ("Area over which white matter ends in blank voxels", "cm^2"),
        "template_fit": ("Correlation of scan and registered template in their detail within the brain", None),
        "coverage": ("The share of the cerebrum that is in the field of view", None),
        "seconds": ("Computing time of all nodes, cached ones included", "s"),
        "notes": ("The cause of a failure, and the text of each warning", None),
        "rating": ("good or bad: the user's own, from ratings.tsv among the edits", None),
        "icv_ml": ("Intracranial volume; icv_method says how it was found", "mL"),
        "sphere_fit": (
            "Correlation of sulcal depth with fsaverage's after registration, in the worse hemisphere",
            None,
        ),
        "bright_ml": ("What is over 1.3 times as bright as white matter, within the mask", "mL"),
        "flipped_pct": ("Faces of the registered sphere that are folded over, in the worse hemisphere", "%"),
        "filled_pct": ("The largest share of a Desikan region that has no measured thickness", "%"),
        "icv_method": ("skull if the inner skull was fitted; scaling if it is estimated from the atlas's scale", None),
        "atlas_misfit_pct": ("The part of the brain that looks like nothing that the atlas has there", "%"),
        "settings": ("A digest of the methods and parameters. Compare only scans that share it", None),
        "version": ("Of Cortiflow, when the scan was processed", None),
        "edited": ("true if the user's edits or lesion mask were applied, else false", None),
    },
    "regions": {
        **_IDENTITY,
        "atlas": ("The atlas's name", None),
        "hemi": ("L or R", None),
        "index": ("The region's label in the atlas", None),
        "region": ("The region's name", None),
        "vertices": ("The number of its vertices", None),
        "thickness_mm": ("Mean thickness of its vertices; n/a if half of the region has none", "mm"),
        "area_mm2": ("Area on the white surface", "mm^2"),
        "volume_mm3": ("Volume between the white and the pial surface", "mm^3"),
        "curvature_per_mm": ("Mean absolute value of the white surface's mean curvature", "1/mm"),
    },
    "structures": {
        **_IDENTITY,
        "index": ("FreeSurfer's number", None),
        "structure": ("FreeSurfer's name", None),
        "volume_ml": ("Volume, with mixed voxels shared out; the cortex's is that between the meshes", "mL"),
        "reason": ("Why there is no volume", None),
    },
    "changes": {
        "participant_id": _IDENTITY["participant_id"],
        "from_scan": ("The subject's first scan", None),
        "to_scan": ("A later one", None),
        "measure": ("A column of scans.tsv, a structure's volume or a region's thickness; it ends in its unit", None),
        "from_value": ("Its value in the first scan", None),
        "to_value": ("Its value in the later scan", None),
        "change": ("The later value less the first", None),
        "change_pct": ("The same, relative to the first", "%"),
        "years": ("The time between the two, from acq_time or age in sessions.tsv", "year"),
        "change_per_year": ("The change, divided by that time", None),
        "change_pct_per_year": ("The relative change, divided by that time", "%/year"),
    },
    "overlap": _IDENTITY | _SCORES,
    "compare": {"method": ("The folder of derivatives", None), "scan": _IDENTITY["scan"], **_SCORES},
}

# What the reports call a column, and the decimals that they show.
WORDS = {
    "concern": ("Concern", 2),
    "mask_ml": ("Brain", 0),
    "icv_ml": ("Intracranial volume", 0),
    "gm_ml": ("Grey matter", 0),
    "wm_ml": ("White matter", 0),
    "csf_ml": ("Fluid", 0),
    "lesion_ml": ("Lesions", 1),
    "ribbon_ml": ("Cortex", 0),
    "thickness_mm": ("Mean thickness", 2),
    "thickness_l_mm": ("Left thickness", 2),
    "thickness_r_mm": ("Right thickness", 2),
    "thickness_difference_mm": ("Difference of the sides", 2),
    "topology_repairs": ("Repairs of topology", 0),
    "gm_share": ("Share of grey matter", 2),
    "asymmetry_pct": ("Asymmetry", 1),
    "mask_missing_pct": ("Missing from the mask", 1),
    "mask_excess_pct": ("Excess of the mask", 1),
    "ghosting_pct": ("Ghosting", 1),
    "contrast_pct": ("Contrast", 1),
    "cjv": ("Joint variation", 2),
    "noise_pct": ("Noise", 1),
    "bias_pct": ("Bias", 1),
    "residual_bias_pct": ("Bias left", 1),
    "off_edge_pct": ("Surface off the edges", 1),
    "stray_cortex_ml": ("Stray cortex", 1),
    "cut_cm2": ("Blanked white matter", 1),
    "template_fit": ("Fit of the template", 2),
    "filled_pct": ("Unmeasured, worst region", 0),
    "atlas_misfit_pct": ("Misfit of the atlas", 1),
    "coverage": ("Share in view", 2),
    "bright_ml": ("Brighter than white matter", 1),
    "sphere_fit": ("Fit of the sphere", 2),
    "flipped_pct": ("Folded faces", 3),
    "tp": ("True positives", 1),
    "fp": ("False positives, of the truth", 1),
    "fp_of_result": ("False positives, of the result", 1),
    "dice": ("Dice", 3),
    "jaccard": ("Jaccard", 3),
    "sensitivity": ("Sensitivity", 3),
    "specificity": ("Specificity", 3),
}


def in_words(name: str) -> str:
    """A column's or a structure's title, with its unit."""
    if name not in WORDS:
        return name.replace("_ml", ", mL")
    unit = (COLUMNS["scans"] | _SCORES)[name][1]
    return f"{WORDS[name][0]}, {unit.replace('^2', '²')}" if unit else WORDS[name][0]
