"""The tables and the figure of docs/papers.md."""

import json
import tempfile
import zipfile
from pathlib import Path

import nibabel as nb
import numpy as np

from cortiflow.algorithms.cortex.local_operator import local_operator
from cortiflow.algorithms.simulation import simulate_head
from cortiflow.template import load_template
from validation.ablations import ABLATIONS
from validation.atrophy import run_on_images
from validation.figures import volume_of
from validation.support import ROOT
from validation.tables import CHEN, TRUE_MASK, listed

PUBLISHED = "--as-published"


def _cell(scores):
    return f"{scores.tp:.1f} / {scores.fp:.1f}; {scores.dice:.3f}; {scores.jaccard:.3f}"


def _both(study, dataset, names, *options, method):
    chosen = (*options, "--participant-label", *names)
    return study.compare(
        {"published": study.run(dataset, *chosen, PUBLISHED, method), "ours": study.run(dataset, *chosen)}
    )


def published_masks(study):
    papers = {"dual-curve": "Dice 0.972 to 0.978", "watershed": "", "lcv-em": "Dice 0.967 to 0.987"}
    rows = [["method", "scan", "as published", "ours", "its paper"]]
    for method, theirs in papers.items():
        for dataset, names in (("phantom", ("n3rf20", *("t2", "pd") * (method == "dual-curve"))), ("recons", ("nu",))):
            scores = _both(study, dataset, names, "--until", "mask", "--extraction", method, method=method)
            rows += [
                [
                    f"`{method}`",
                    f"`{name}`",
                    *(_cell(scores.loc[kind, "mask", name]) for kind in ("published", "ours")),
                    theirs,
                ]
                for name in names
            ]
    return rows


def published_tissue(study):
    rows, li = (
        [["method", "tissue of `n3rf20`", "as published", "ours", "its paper"]],
        {"GM": 0.883, "WM": 0.898, "CSF": 0.914},
    )
    for method in ("afcm", "dual-front"):
        scores = _both(study, "phantom", ("n3rf20",), *TRUE_MASK, "--tissue", method, method=method)
        for tissue, theirs in li.items():
            cells = (_cell(scores.loc[kind, tissue, "n3rf20"]) for kind in ("published", "ours"))
            rows.append([f"`{method}`", tissue, *cells, f"Jaccard {theirs}" * (method == "dual-front")])
    return rows


def published_cortex(study):
    runs = {
        method: study.run("phantom", "--participant-label", *CHEN, PUBLISHED, method)
        for method in ("level-set", "coupled")
    }
    scores = study.compare(runs)

    def cell(row):
        return f"{row.tp:.1f} / {row.fp_of_result:.1f}; {row.dice:.3f}; {row.jaccard:.3f}"

    _draw(Path(tempfile.mkdtemp(dir=study.folder)))
    return [["phantom", *(f"`{method}` as published" for method in runs), "Chen 2007"]] + [
        [f"`{name}`", *(cell(scores.loc[method, "ribbon", name]) for method in runs), theirs]
        for name, theirs in CHEN.items()
    ]


def ablations(_):
    return [["method", "term", "case", "Dice with it; without"]] + [
        [f"`{method}`", term, case, listed(measure(), joint="; ")]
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


TABLES = {table.__name__: table for table in (published_masks, published_tissue, published_cortex, ablations)}
