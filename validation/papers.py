"""The tables and the figure of docs/papers.md."""

import json
import tempfile
import zipfile
from functools import cache
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd

from cortiflow.algorithms.cortex.local_operator import local_operator
from cortiflow.algorithms.simulation import simulate_head
from cortiflow.template import load_template
from validation.ablations import ABLATIONS
from validation.atrophy import run_on_images
from validation.figures import volume_of
from validation.runs import truth_of
from validation.support import ROOT, SHARED, cortiflow
from validation.tables import CHEN, TISSUE

PUBLISHED = "--as-published"
BRAINWEB = "n3rf20"
PAPERS_CORTEX = ("level-set", "coupled")


@cache
def _sweep(study):
    """Of `brainweb`, by method and structure."""
    out = study.folder / "sweep"
    done = cortiflow("sweep", SHARED / "data/brainweb", out, "--truth", truth_of("brainweb"), "--prune-work-dir")
    assert done.returncode == 0, done.stderr
    return pd.read_csv(out / "sweep.tsv", sep="\t").set_index(["method", "structure"])


def _cells(row, fp="fp"):
    return [f"{row.tp:.1f}", f"{row[fp]:.1f}", f"{row.dice:.3f}", f"{row.jaccard:.3f}"]


def _headings(*first, last):
    return [[*first, "TP, %", "FP, %", "Dice", "Jaccard", *last]]


def _both(study, dataset, names, *options, method):
    chosen = (*options, "--participant-label", *names)
    return study.compare(
        {"published": study.run(dataset, *chosen, PUBLISHED, method), "ours": study.run(dataset, *chosen)}
    )


def named_methods(study):
    scores = _sweep(study)
    rows = (
        ("dual-curve fitting (Cho et al.)", "brain mask", "dual-curve", "mask"),
        ("AFCM (Chen 2007)", "grey matter", "afcm", "GM"),
        ("local operator (Chen 2007)", "cortex", "level-set", "ribbon"),
        ("coupled level set (Goldenberg et al. 2002)", "cortex", "coupled", "ribbon"),
    )
    return _headings("as published", "finds", last=["Dice of our variant"]) + [
        [title, finds, *_cells(scores.loc[f"{method}-published", structure]), f"{scores.dice[method, structure]:.3f}"]
        for title, finds, method, structure in rows
    ]


def published_masks(study):
    scores, papers = _sweep(study), {"dual-curve": "0.972", "watershed": "none given", "lcv-em": "0.967 to 0.987"}
    return _headings("as published", last=["the paper's Dice", "our variant's Dice"]) + [
        [f"`{name}`", *_cells(scores.loc[f"{name}-published", "mask"]), theirs, f"{scores.dice[name, 'mask']:.3f}"]
        for name, theirs in papers.items()
    ]


def cho_on_other_scans(study):
    rows = _headings("scan", last=["the paper's Dice", "our variant's Dice"])
    papers = {"phantom": {"n9rf40": "0.972", "t2": "0.978", "pd": "0.975"}, "recons": {"nu": "0.972"}}
    for dataset, theirs in papers.items():
        scores = _both(study, dataset, theirs, "--until", "mask", "--extraction", "dual-curve", method="dual-curve")
        rows += [
            [
                f"`{name}`",
                *_cells(scores.loc["published", "mask", name]),
                dice,
                f"{scores.dice['ours', 'mask', name]:.3f}",
            ]
            for name, dice in theirs.items()
        ]
    return rows


def published_tissue(study):
    rows = _headings("as published", "tissue", last=["the paper's Jaccard", "our variant's Jaccard"])
    true_mask = (*TISSUE, "--edits", truth_of("brainweb"))
    for method in ("afcm", "dual-front"):
        scores = _both(study, "brainweb", (BRAINWEB,), *true_mask, "--tissue", method, method=method)
        for tissue, li in {"GM": "0.883", "WM": "0.898", "CSF": "0.914"}.items():
            beside = (li if method == "dual-front" else "none given", f"{scores.jaccard['ours', tissue, BRAINWEB]:.3f}")
            rows.append([f"`{method}`", tissue, *_cells(scores.loc["published", tissue, BRAINWEB]), *beside])
    return rows


def published_cortex(study):
    scores, chen, pictures = _sweep(study), CHEN[BRAINWEB], ["pictures only"] * 2
    rows = (
        ("Chen's chain: `watershed afcm level-set`", "chen-published", chen),
        ("`level-set` as published, on our tissue maps", "level-set-published", chen),
        ("our `level-set`", "level-set", ["", ""]),
        ("Cho, Chen and Goldenberg: `dual-curve afcm coupled`", "cho-chen-goldenberg-published", pictures),
        ("`coupled` as published, on our tissue maps", "coupled-published", pictures),
        ("our `coupled`", "coupled", ["", ""]),
    )
    _draw(Path(tempfile.mkdtemp(dir=study.folder)))
    return _headings("method", last=["the paper's TP", "the paper's FP"]) + [
        [title, *_cells(scores.loc[method, "ribbon"], "fp_of_result"), *theirs] for title, method, theirs in rows
    ]


def cortex_on_phantoms(study):
    names = ("n7rf0", "n0rf40")
    scores = study.compare(
        {method: study.run("phantom", "--participant-label", *names, PUBLISHED, method) for method in PAPERS_CORTEX}
    )
    return _headings("as published", "phantom", last=["the paper's TP", "the paper's FP"]) + [
        [
            f"`{method}`",
            f"`{name}`",
            *_cells(scores.loc[method, "ribbon", name], "fp_of_result"),
            *(CHEN[name] if method == "level-set" else ["none given"] * 2),
        ]
        for method in PAPERS_CORTEX
        for name in names
    ]


def ablations(_):
    return [["method", "term", "case", "Dice with it", "Dice without"]] + [
        [f"`{method}`", term, case, *(f"{dice:.3f}" for dice in measure())]
        for method, (measure, term, case) in ABLATIONS.items()
    ]


def _draw(folder):
    from matplotlib.figure import Figure

    head = simulate_head(load_template(), cortex_mm=2.5)
    images = {"sub-a/anat/sub-a_T1w.nii.gz": nb.Nifti1Image(head.image, head.affine)}
    chain = ("--prune-work-dir", PUBLISHED, "dual-curve", "afcm")
    chen = run_on_images(folder / "chen", images, "--until", "tissue", *chain)
    coupled = run_on_images(folder / "coupled", images, *chain, "coupled")
    curves = json.loads(zipfile.ZipFile(chen.records["a"].figures_path(chen.out)).read("curves.json"))
    shares = np.stack([volume_of(chen.out, "a", f"label-{name}_probseg") for name in ("GM", "WM", "CSF")])
    plane, (inner, outer) = np.s_[..., int(np.argmax(shares[1].sum(axis=(0, 1))))], local_operator(shares)
    figure = Figure((12, 3.4), layout="constrained")
    axes = figure.subplots(1, 4)
    for name in ("counts", "left", "right"):
        axes[0].plot(curves[name])
    axes[0].vlines(np.multiply(curves["thresholds"], len(curves["counts"])), 0, max(curves["counts"]), "k", "dashed")
    axes[1].imshow(shares[plane].T.clip(0, 1), origin="lower")
    axes[2].imshow(np.stack([outer[plane], inner[plane], inner[plane]]).T, origin="lower")
    axes[3].imshow(head.image[plane].T, "gray", origin="lower")
    axes[3].contour(volume_of(coupled.out, "a", "desc-ribbon_mask")[plane].T, [0.5], colors="r", linewidths=0.5)
    for panel, title in zip(
        axes, ("the two curves", "AFCM's memberships", "the operator's two maps", "the coupled surfaces"), strict=True
    ):
        panel.set(title=title, xticks=[], yticks=[])
    figure.savefig(ROOT / "docs/papers.jpg", dpi=90)


TABLES = {
    table.__name__: table
    for table in (
        published_masks,
        cho_on_other_scans,
        published_tissue,
        published_cortex,
        cortex_on_phantoms,
        ablations,
    )
}
