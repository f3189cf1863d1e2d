"""The tables of docs/validation.md on cortical thickness."""

import nibabel as nb
import pandas as pd

from cortiflow.algorithms.cortex.coupled import coupled_surfaces
from cortiflow.algorithms.cortex.level_set import level_set_surfaces
from validation import atrophy, figures, shells, simulated
from validation.runs import SAME_CORTEX
from validation.support import ROOT

_PHANTOMS = {
    "plain": "the plain one",
    "again": "a rescan, turned by 5°",
    "sharp": "less blur",
    "soft": "more blur",
    "noisy": "6% noise",
    "weak": "weak contrast",
    "strong": "strong contrast",
    "thin4": "4% thinner",
    "thin10": "10% thinner",
    "thin25": "25% thinner",
}
_KNOWN = {
    "white_out": ("white surface, mm outside", "+.3f"),
    "pial_out": ("pial surface, mm outside", "+.3f"),
    "bias_mm": ("thickness error, mm", "+.3f"),
    "change_error_mm": ("regional error of the change, mm", ".3f"),
    "found_pct": ("thinning found, %", ".0f"),
}


def known_thickness(study):
    scores = study.run("known-cortex", "--atlas", "desikan").known
    return [["phantom", *(title for title, _ in _KNOWN.values())]] + [
        [
            words,
            *("" if pd.isna(value := scores[key][name]) else format(value, form) for key, (_, form) in _KNOWN.items()),
        ]
        for name, words in _PHANTOMS.items()
    ]


def folded_shells(study):
    methods = (coupled_surfaces, level_set_surfaces)
    rows = [["true thickness", "`coupled`", "`level-set`", "thinning, `coupled`", "thinning, `level-set`"]]
    for mm in (1.5, 2.5, 3.5, 4.5):
        found = [shells.measure(shells.folded_shell(mm), method)[1].mean() for method in methods]
        found += [shells.measured_thinning(mm, 0.2, method) for method in methods]
        rows.append([str(mm), *(f"{value:.2f}" for value in found)])
    return rows


def regional_thickness(study):
    scores, (differences, names) = study.recons.scores, figures.regional_differences(study.recons)
    worst = abs(differences.mean(axis=(0, 1))).argmax()
    figures.draw_differences(differences, names, ROOT / "docs/regions.png")
    rows = [["scan", "correlation", "mean error, mm", "precentral less postcentral, mm"]]
    for name in ("aomic1", "nu"):
        across = figures.across_the_central_sulcus(study.recons.records[name])
        rows.append([f"`{name}`", f"{scores.region_r[name]:.2f}", f"{scores.region_mm[name]:.3f}", f"{across:.2f}"])
    return [*rows, [f"the furthest off: {names[worst]}", "", f"{differences.mean(axis=(0, 1))[worst]:+.2f}", ""]]


def same_cortex(study):
    changes = {f"`{case}`": figures.thickness_change(study.raw_cases, case) for case in SAME_CORTEX}
    changes["each voxel changed by a millionth"] = last_digits(study.folder / "digits")
    return [["case of `aomic1`", "mean thickness, mm", "worst region, mm"]] + [
        [name, *(f"{mm:+.2f}" for mm in change)] for name, change in changes.items()
    ]


def last_digits(folder):
    cases, head = atrophy.raw_head()
    copies = {"plain": head.data, "changed": head.data * (1 + cases._grain(head, 1e-6))}
    images = {f"sub-{name}/anat/sub-{name}_T1w.nii": nb.Nifti1Image(each, head.affine) for name, each in copies.items()}
    return figures.thickness_change(atrophy.run_on_images(folder, images, "--atlas", "desikan"), "changed")


def simulated_heads(study):
    errors = simulated.thickness_errors(study.folder / "simulated")
    return [["true thickness, mm", *(f"contrast {each}%" for each in simulated.CONTRASTS)]] + [
        [str(mm), *(f"{errors[mm, each]:+.2f}" for each in simulated.CONTRASTS)] for mm in simulated.THICKNESSES
    ]


TABLES = {
    table.__name__: table
    for table in (known_thickness, regional_thickness, same_cortex, simulated_heads, folded_shells)
}
