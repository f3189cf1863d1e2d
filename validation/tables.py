"""The tables of docs/validation.md, each a function that returns a header and rows."""

from itertools import chain

import pandas as pd

from validation import atrophy, figures
from validation.runs import CHANGED_HEADS, LIKE_PLAIN, OWN_FLUID, SAME_HEAD_SIZE, truth_of

# Figures that are not ours. The page says where each comes from.
PAPERS_MASKS = {"dual-curve": "0.972", "watershed": "", "lcv-em": "0.967 to 0.987"}
PEERS_MASKS = [["deepbet", "0.976", "0.966", "0.29", "0.98", ""], ["ROBEX", "0.972", "0.968", "1.35", "0.15", ""]]
OTHER_MASKS = {  # deepbet, ROBEX, and Cho et al.
    "phantom": {
        "n3rf20": ("0.972", "0.960", ""),
        "n9rf40": ("0.973", "0.960", ""),
        "thick": ("0.976", "0.953", ""),
        "t2": ("0.945", "0.919", "0.978"),
        "pd": ("0.952", "0.930", "0.975"),
    },
    "wild": {"raw": ("", "0.972", ""), "pd": ("", "0.922", ""), "coarse": ("", "0.951", "")},
}
ATROPOS = {
    "n3rf0": ("0.952", "0.976", "0.880"),
    "n7rf0": ("0.929", "0.929", "0.911"),
    "n0rf20": ("0.954", "0.991", "0.860"),
    "n0rf40": ("0.954", "0.991", "0.860"),
    "n3rf20": ("0.952", "0.977", "0.878"),
    "n9rf40": ("0.912", "0.909", "0.907"),
}
ATROPOS_IBSR = ["N4 + Atropos", "0.831", "0.766"]
LI_JACCARD = ["Li et al. 2006", "0.883", "0.898", "0.914", ""]
CHEN = {  # TP and FP
    "n3rf0": ("98.9", "1.6"),
    "n7rf0": ("96.7", "5.5"),
    "n0rf20": ("97.5", "2.1"),
    "n0rf40": ("93.5", "4.9"),
    "n3rf20": ("96.1", "3.7"),
}
SAMSEG = {
    "aomic1": (0.867, 0.846, 0.710, 0.910),
    "1003_ses-1": (0.777, 0.792, 0.511, 0.872),
    "1128_ses-1": (0.723, 0.815, 0.899, 0.878),
}

TISSUE = ("--until", "tissue")
TRUE_MASK = (*TISSUE, "--edits", truth_of("phantom"))
DUAL_FRONT = ("--tissue", "dual-front")
LEVEL_SET = ("--cortex", "level-set")


def cells_of(values, form=".3f"):
    return [format(value, form) for value in values]


def of_tissues(scores, method, name):
    return cells_of(scores[method, tissue, name] for tissue in ("GM", "WM", "CSF"))


def raw_cortex(study):
    recons, experts = study.recons, study.experts
    rows = [
        [
            "scan",
            "input",
            "truth",
            "ribbon Dice",
            "FP, %",
            "thickness less the truth's, mm",
            "lesions, mL",
            "cortex in the ventricles, mm³",
        ]
    ]
    for name, state in (("aomic1", "raw"), ("nu", "bias-corrected")):
        own, lesions = recons.scores.loc[name], recons.records[name].measures["lesion_ml"]
        cells = (f"{own.ribbon_dice:.3f}", f"{own.ribbon_fp:.1f}", f"{own.thick_diff:+.2f}", f"{lesions:.1f}")
        rows.append([f"`{name}`", state, "FreeSurfer", *cells, f"{own.horn_mm3:.0f}"])
    for name, own in experts.scores.iterrows():
        cells = (
            f"{own.ribbon_dice:.3f}",
            f"{own.ribbon_fp:.1f}",
            "",
            f"{experts.records[name].measures['lesion_ml']:.1f}",
        )
        rows.append([f"`{name}`", "stripped", "labellers", *cells, f"{own.horn_mm3:.0f}"])
    return rows


def field(study):
    human = [name for name, record in study.field.records.items() if record.status == "done"]
    named = [
        study.run("field", "--until", "mask", "--extraction", method, "--participant-label", *human)
        for method in PAPERS_MASKS
    ]
    rows = [["scan", "bias, %", "`auto` against deepbet", *(f"`{name}`" for name in PAPERS_MASKS), "flags"]]
    for name in human:
        record, own = study.field.records[name], study.field.scores.mask_dice.dropna().get(name)
        agreement = (f"{figures.mask_agreement(run, study.field, name):.3f}" for run in named)
        flags = ", ".join(f"`{flag}`" for flag in record.flags)
        rows.append([f"`{name}`", f"{record.measures['bias_pct']:.0f}", f"{own:.3f}" if own else "", *agreement, flags])
    return rows


def changed_heads(study):
    runs = {subject: study.run(name) for name, (_, subject, _) in CHANGED_HEADS.items()}
    titles = {"ribbon Dice": ".3f", "GM volume, %": "+.1f", "thickness, mm": "+.3f"}
    rows = [["case", *(f"`{subject}`: {title}" for subject in runs for title in titles)]]
    for case in (*LIKE_PLAIN, OWN_FLUID):
        found = (map(format, figures.against_plain(run, case), titles.values()) for run in runs.values())
        rows.append([f"`{case}`", *chain.from_iterable(found)])
    return rows


def masks(study):
    runs = {"auto": study.heads}
    runs |= {name: study.run("heads", "--until", "mask", "--extraction", name) for name in PAPERS_MASKS}
    dice, rows = study.compare(runs).dice, []
    for name, run in runs.items():
        own, errors = dice[name, "mask"], run.scores[["lost_pct", "stray_ml"]].mean()
        rows.append([f"`{name}`", f"{own.mean():.3f}", f"{own.min():.3f}", *(f"{error:.2f}" for error in errors)])
        rows[-1].append(PAPERS_MASKS.get(name, ""))
    return [["method", "mean Dice", "worst", "lost, %", "stray, mL", "its paper"], *rows, *PEERS_MASKS]


def other_masks(study):
    rows = [["scan", "`auto`", "deepbet", "ROBEX", "Cho et al."]]
    for run in (study.run("phantom", *TISSUE), study.run("wild", "--until", "mask", status=1)):
        dice, dataset = study.compare({"auto": run}).dice["auto", "mask"], run.bids.name
        rows += [[f"{dataset} `{name}`", f"{dice[name]:.3f}", *theirs] for name, theirs in OTHER_MASKS[dataset].items()]
    return [*rows, ["phantom `t2` in 7 mm slices", f"{figures.thick_t2(study.folder / 'thick'):.3f}", "", "", ""]]


def other_contrasts(study):
    chosen = ("--until", "mask", "--participant-label", "t2", "pd")
    runs = {name: study.run("phantom", *chosen, "--extraction", name) for name in PAPERS_MASKS}
    rows = [
        [f"`{name}`", *(f"{run.scores.mask_dice[each]:.3f}" for each in ("t2", "pd"))] for name, run in runs.items()
    ]
    return [["method", "phantom `t2`", "phantom `pd`"], *rows]


def tissue_runs(study):
    return {
        "`afcm`": study.run("phantom", *TRUE_MASK),
        "`afcm`, raw head": study.run("phantom", *TISSUE),
        "`dual-front`": study.run("phantom", *TRUE_MASK, *DUAL_FRONT),
    }


def tissue(study):
    runs, rows = tissue_runs(study), [["phantom", "method", "Dice of GM", "Dice of WM", "Dice of CSF"]]
    dice = study.compare(runs).dice
    for name in (*ATROPOS, "t2", "pd"):
        rows += [[f"`{name}`", method, *of_tissues(dice, method, name)] for method in runs]
        if name in ATROPOS:
            rows.append([f"`{name}`", "N4 + Atropos", *ATROPOS[name]])
    return rows


def jaccard(study):
    runs = tissue_runs(study)
    scores = study.compare(runs).jaccard
    rows = [
        [method, *of_tissues(scores, method, "n3rf20"), f"{figures.grey_fraction_error(run, 'n3rf20'):.3f}"]
        for method, run in runs.items()
    ]
    return [["`n3rf20`", "Jaccard of GM", "of WM", "of CSF", "RMS error of the GM fraction"], *rows, LI_JACCARD]


def volumes(study):
    runs = tissue_runs(study)
    rows = [["phantom", *(f"{method}: {tissue}" for method in runs for tissue in ("GM", "WM"))]]
    for name in ATROPOS:
        errors = (cells_of(100 * figures.volume_errors(run, name), "+.1f") for run in runs.values())
        rows.append([f"`{name}`", *chain.from_iterable(errors)])
    return rows


def ibsr(study):
    runs = {"`afcm`": study.run("ibsr", *TISSUE), "`dual-front`": study.run("ibsr", *TISSUE, *DUAL_FRONT)}
    dice = study.compare(runs).dice
    rows = [[name, f"{dice[name, 'WM'].mean():.3f}", f"{dice[name, 'WM'].min():.3f}"] for name in runs]
    return [["IBSR", "mean WM Dice", "worst"], *rows, ATROPOS_IBSR]


def cortex_runs(study):
    return {"`coupled`": study.heads, "`level-set`": study.run("heads", *LEVEL_SET)}


def ribbons(study):
    runs = cortex_runs(study)
    dice, names = study.compare(runs).dice, study.heads.scores.ribbon_dice.dropna().index
    columns = [(f"Dice, {method}", ".3f", dice[method, "ribbon"][names]) for method in runs]
    columns += [(f"thickness, {method}", "+.2f", run.scores.thick_diff[names]) for method, run in runs.items()]
    cells = [
        [title, *(format(v, form) for v in (*values, sum(values) / len(values)))] for title, form, values in columns
    ]
    return [list(row) for row in zip(["head", *(f"`sub-{name}`" for name in names), "mean"], *cells, strict=True)]


def distances(study):
    rows = [(method, run, "10") for method, run in cortex_runs(study).items()] + [("`coupled`", study.recons, "s1")]
    columns = {
        "white_mm": "white, median",
        "white_p90": "white, 90th percentile",
        "pial_mm": "pial, median",
        "pial_p90": "pial, 90th percentile",
    }
    return [["scan", "method", *columns.values()]] + [
        [f"`{name}`", method, *cells_of(run.scores.loc[name, list(columns)], ".2f")] for method, run, name in rows
    ]


def chen(study):
    chosen = ("--participant-label", *CHEN)
    runs = {"`coupled`": study.run("phantom", *chosen), "`level-set`": study.run("phantom", *chosen, *LEVEL_SET)}
    scores, rows = study.compare(runs), [["phantom", "method", "TP, % of the truth", "FP, % of the result", "Dice"]]
    for name, theirs in CHEN.items():
        for method in runs:
            own = scores.loc[method, "ribbon", name]
            rows.append([f"`{name}`", method, f"{own.tp:.1f}", f"{own.fp_of_result:.1f}", f"{own.dice:.3f}"])
        rows.append([f"`{name}`", "Chen 2007, on his own images", *theirs, ""])
    return rows


def with_freesurfer(study):
    return pd.concat([run.scores for run in (study.heads, study.recons, study.dementia)])


def structures(study):
    columns = ["dice_nuclei", "dice_hippo", "dice_vent", "dice_hind"]
    rows = [["Dice", "nuclei", "hippocampi", "ventricles", "hindbrain"]]
    for truth, scores in (("FreeSurfer", with_freesurfer(study)), ("the labellers", study.experts.scores)):
        rows.append([f"the mean against {truth}", *cells_of(scores[columns].mean())])
        rows.append([f"the worst scan against {truth}", *cells_of(scores[columns].min())])
    own = pd.concat([study.recons.scores, study.experts.scores])
    for name, theirs in SAMSEG.items():
        rows += [[f"`{name}`, ours", *cells_of(own.loc[name, columns])], [f"`{name}`, SAMSEG's", *cells_of(theirs)]]
    return rows


def cranium(study):
    errors = figures.cranium_errors(study.heads)
    lost, shrunk = atrophy.eroded_and_shrunk(study.heads, "10", study.folder / "eroded")
    return [
        ["what", "%"],
        ["`icv_ml` of `heads` against FreeSurfer's eTIV: the mean absolute difference", f"{errors.abs().mean():.1f}"],
        ["the lowest of those differences", f"{errors.min():+.0f}"],
        ["the highest", f"{errors.max():+.0f}"],
        *(
            [f"its change in case `{case}` of `aomic1`", f"{figures.cranium_change(study.raw_cases, case):+.1f}"]
            for case in SAME_HEAD_SIZE
        ),
        ["its change when the brain shrinks by 5% along each axis within the skull", f"{shrunk:+.1f}"],
        ["the loss found when CSF replaces the outer tenth of a hippocampus", f"{lost:.1f}"],
        *(
            [f"the {side} hippocampus of `{name}`, less {truth}'s", f"{error:+.0f}"]
            for run, name, truth in ((study.recons, "aomic1", "FreeSurfer"), (study.dementia, "0003", "FastSurfer"))
            for side, error in zip(("left", "right"), figures.hippocampal_errors(run, name), strict=True)
        ),
    ]


def changed_structures(study):
    run = study.run("cases-deep", "--until", "structures")
    pairs = {"right hippocampus": (53,), "caudate": (11, 50), "thalamus": (10, 49), "ventricles": (4, 43)}
    return [["case of `aomic1`", "GM, %", *(f"{name}, %" for name in pairs), "flags"]] + [
        [
            f"`{case}`",
            f"{figures.grey_change(run, case):+.1f}",
            *(f"{figures.volume_change(run, case, *numbers):+.0f}" for numbers in pairs.values()),
            ", ".join(f"`{flag}`" for flag in run.records[case].flags) or "none",
        ]
        for case in ("sclerosis", "psir", "uni")
    ]


def cohorts(study):
    ages, experts = study.ages.cohort, study.experts.cohort
    return [["volume", "`ages`: r", "bias, %", "SD, %", "drift, %", "`experts`: r", "bias, %", "SD, %", "drift, %"]] + [
        [
            name,
            *(
                cell
                for row in (ages.loc[name], experts.loc[name])
                for cell in (f"{row.r:.2f}", f"{row.bias_pct:+.0f}", f"{row.sd_pct:.1f}", f"{row.drift_pct:+.1f}")
            ),
        ]
        for name in ages.index.drop("mean", errors="ignore")
    ]


def whole_cortex(study):
    filled = figures.filled_pct(study.of_real_scans)
    holes = pd.concat([run.scores.hole_pct for run in study.of_real_scans]).reindex(filled.index)
    voxels = [figures.ribbon_excess(study.heads, name) for name in study.heads.records]
    return [
        [f"{len(filled)} scans, in %", "median", "worst"],
        [
            "the largest share of a region without thickness on fsaverage5",
            f"{holes.median():.0f}",
            f"{holes.max():.0f}",
        ],
        ["the largest share of a region that is filled in", f"{filled.median():.0f}", f"{filled.max():.0f}"],
        [
            "`heads`: the ribbon's voxels less the meshes' volume",
            f"{pd.Series(voxels).median():+.1f}",
            f"{max(voxels, key=abs):+.1f}",
        ],
    ]


def sphere(study):
    scores = with_freesurfer(study)
    folded = max(
        record.measures.get("flipped_pct", 0) for run in study.of_real_scans for record in run.records.values()
    )
    return [
        ["what", "measured"],
        ["mean Dice of the Desikan regions, within both ribbons", f"{scores.dice_parcels.mean():.3f}"],
        ["the same in the worst scan", f"{scores.dice_parcels.min():.3f}"],
        ["`sub-10`: median distance from FreeSurfer's place on the sphere", f"{scores.sphere_mm['10']:.1f} mm"],
        ["folded faces, in the worst hemisphere of all real scans", f"{folded:.3f}%"],
        [
            "the heads' mean thickness against fsaverage5's own: correlation",
            f"{figures.fsaverage_fit(study.heads)[0]:.2f}",
        ],
    ]


def rescans(study):
    columns = {
        "thick_mm": "mean thickness, mm",
        "region_mm": "regions, mm",
        "vertex_mm": "fsaverage5 vertices, mm",
        "gm_pct": "GM, %",
        "wm_pct": "WM, %",
        "nuclei_pct": "nuclei, %",
        "hippo_pct": "hippocampi, %",
    }
    rows = [["mean absolute difference", "separate runs", "`--longitudinal`"]] + [
        [
            title,
            *(
                format(run.retest[name].mean(), ".3f" if "mm" in name else ".2f")
                for run in (study.experts, study.joint)
            ),
        ]
        for name, title in columns.items()
    ]
    listed = (f"{figures.listed_rescans(run, 17, 53):.2f}" for run in (study.experts, study.joint))
    rows.append(["hippocampi in the table of volumes, %", *listed])
    apart = figures.stream_difference(study.joint, study.experts)
    return [*rows, ["mean thickness less that of a separate run, mm", "", f"{apart:+.3f}"]]


def known_change(study):
    thinning, shrinking, elsewhere, plain = atrophy.thinned_session(study.joint, "1018", study.folder / "thinned")
    exact = atrophy.thinned_phantom(study.run("known-cortex", "--atlas", "desikan"), study.folder / "visits")
    return [
        ["what", "measured"],
        ["share found of the phantom's thinning by 10%", f"{exact:.0%}"],
        ["share found of a frontal lobe's thinning by 0.15 mm", f"{thinning:.0%}"],
        ["share found of a hippocampus's loss of 5%", f"{shrinking:.0%}"],
        ["change of the other hemisphere's regions", f"{elsewhere:.3f} mm"],
        ["the same without the warp", f"{plain:.3f} mm"],
    ]


TABLES = {
    table.__name__: table
    for table in (
        raw_cortex,
        structures,
        whole_cortex,
        sphere,
        cohorts,
        changed_structures,
        cranium,
        changed_heads,
        rescans,
        known_change,
        tissue,
        jaccard,
        volumes,
        chen,
        ribbons,
        distances,
        ibsr,
        masks,
        field,
        other_masks,
        other_contrasts,
    )
}
