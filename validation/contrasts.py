"""T2w and FLAIR, alone and beside a T1w: the runs, and their tables."""

from functools import cache

import nibabel as nb
import numpy as np

from cortiflow.algorithms.numerics.morphology import dilate
from cortiflow.algorithms.simulation import simulate_head
from cortiflow.template import load_template
from validation.support import dice, voxels

STRUCTURES = ("--until", "structures")
ALONE = (*STRUCTURES, "--contrasts", "T1w", "T2w", "FLAIR")
REFINED = (*STRUCTURES, "--refine-with", "FLAIR")
_PAIRS = {"hippocampi": (17, 53), "thalami": (10, 49), "lateral ventricles": (4, 43)}
_DURA = {"T1w": 0.55, "T2w": 0.12}


@cache
def simulated(contrast, voxel_mm):
    return simulate_head(load_template(), contrast, voxel_mm=voxel_mm, seed=len(contrast))


def head_with_dura(voxel_mm):
    """By contrast, a head whose upper cortex touches a sheet that looks like GM in T1w; and that sheet."""
    plain, spacing = simulated("T1w", voxel_mm), (voxel_mm,) * 3
    tissue = np.isin(plain.labels, (1, 2))
    dura = dilate(tissue, 2.0, spacing) & ~tissue & dilate(plain.labels == 0, 2.0, spacing)
    dura[..., : dura.shape[2] * 6 // 10] = False
    noise = np.random.default_rng(0).normal(0, 0.02, dura.shape)
    return {
        contrast: nb.Nifti1Image(
            np.where(dura, level * plain.gain + noise, simulated(contrast, voxel_mm).image).astype("f4"), plain.affine
        )
        for contrast, level in _DURA.items()
    }, dura


def lesion_dice(run, name):
    subject = name.split("_")[0]
    found = voxels(run.out / f"sub-{subject}/anat/sub-{name}_label-lesion_mask.nii.gz") > 0
    return dice(found, voxels(run.truth / f"sub-{subject}/anat/sub-{subject}_label-lesion_mask.nii.gz") > 0)


def spreads(run):
    """Of the volumes of `clinic`'s subject 12 over its five scans: the SD in % of the mean."""
    own = [record for name, record in run.records.items() if name.startswith("12_")]
    volumes = {name: [record.measures[name] for record in own] for name in ("icv_ml", "gm_ml")}
    for name, pair in _PAIRS.items():
        volumes[name] = [sum(row["volume_ml"] for row in record.structures if row["index"] in pair) for record in own]
    return {name: 100 * np.std(values, ddof=1) / np.mean(values) for name, values in volumes.items()}


def agreement(run):
    """The Dice of the nuclei and of the hippocampi, between the phantom's T2w and T1w."""
    one, other = (voxels(run.out / f"sub-{name}/anat/sub-{name}_desc-aseg_dseg.nii.gz") for name in ("t2", "n3rf20"))
    groups = ((10, 11, 12, 13, 18, 49, 50, 51, 52, 54), (17, 53))
    return [np.mean([dice(one == number, other == number) for number in group]) for group in groups]


def lesions(study):
    alone, refined = study.run("lesions", *ALONE), study.run("lesions", *REFINED)
    rows = [["scan", "input", "Dice", "our volume, mL", "the raters', mL"]]
    for subject in ("ms19", "ms07", "t1", "t2"):
        truth = nb.load(alone.truth / f"sub-{subject}/anat/sub-{subject}_label-lesion_mask.nii.gz")
        true_ml = np.count_nonzero(truth.dataobj) * abs(np.linalg.det(truth.affine)) / 1000
        runs = {"FLAIR alone": (alone, subject)}
        if (flair := f"{subject}_rec-FLAIR") in alone.records:
            runs = {
                "T1w alone": (alone, subject),
                "FLAIR alone": (alone, flair),
                "`--refine-with FLAIR`": (refined, subject),
            }
        for title, (run, name) in runs.items():
            own_ml = run.records[name].measures["lesion_ml"]
            rows.append([f"`{subject}`", title, f"{lesion_dice(run, name):.2f}", f"{own_ml:.1f}", f"{true_ml:.1f}"])
    return rows


def any_contrast(study):
    clinic = study.run("clinic", *ALONE)
    masks = [record.measures["mask_ml"] for name, record in clinic.records.items() if name.startswith("portable")]
    nuclei, hippocampi = agreement(study.run("phantom", *STRUCTURES, "--participant-label", "t2", "n3rf20"))
    return [
        ["what", "measured"],
        *([f"SD of {name} over the five scans of `12`", f"{spread:.1f}%"] for name, spread in spreads(clinic).items()),
        [
            "the largest of the three masks of `portable` over the smallest",
            f"{100 * (max(masks) / min(masks) - 1):+.0f}%",
        ],
        ["Dice of the nuclei between the phantoms `t2` and `n3rf20`", f"{nuclei:.3f}"],
        ["the same for the hippocampi", f"{hippocampi:.3f}"],
    ]


TABLES = {table.__name__: table for table in (lesions, any_contrast)}
