"""The warp to the template, and the gyrification index."""

import subprocess
import sys

import nibabel as nb
import numpy as np
import pandas as pd

from cortiflow.settings import TEMPLATE
from validation.support import SHARED

IN_SPACE = ("--output-spaces", TEMPLATE, "--gyrification")
LABELLED_HEADS = ("02", "04", "06", "08", "10")
SYN = ["antspyx's default SyN", "0.494", "0.812"]  # by score-warps --ants


def overlap_of_people(run):
    """The mean Dice of FreeSurfer's labels in the template, over all pairs of heads: of the cortex, and deep ones."""
    words = [sys.executable, SHARED / "tools/score-warps", run.out, run.truth, *LABELLED_HEADS]
    lines = subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()
    return [float(line.split()[1]) for line in lines[:2]]


def least_jacobian(path):
    """Of an ITK displacement field, over its whole grid."""
    field = nb.load(path)
    steps = field.get_fdata(dtype="f4")[:, :, :, 0] * np.float32([-1, -1, 1])
    slopes = np.stack(np.gradient(steps, axis=(0, 1, 2)), axis=-1) @ np.linalg.inv(field.affine[:3, :3]).astype("f4")
    return float(np.linalg.det(slopes + np.eye(3, dtype="f4")).min())


def total_ml(path):
    image = nb.load(path)
    return image.get_fdata().sum() * abs(np.linalg.det(image.affine)) / 1000


def soundness(run):
    """For each scan: the least Jacobian of its fields, the peak of its modulated GM, and the worse sum's error."""
    rows = {}
    for name, record in run.records.items():
        paths = [run.out / record.folder / file for file in record.files]
        if modulated := {
            path.name.split("label-")[1][:2]: path for path in paths if "modulated_probseg.n" in path.name
        }:
            errors = [
                100 * (total_ml(path) / record.measures[f"{kind.lower()}_ml"] - 1) for kind, path in modulated.items()
            ]
            least = min(least_jacobian(path) for path in paths if path.name.endswith("_xfm.nii.gz"))
            rows[name] = (least, nb.load(modulated["GM"]).get_fdata().max(), max(errors, key=abs))
    return pd.DataFrame.from_dict(rows, "index", columns=["jacobian", "peak", "error_pct"])


def regional_gyrification(run):
    """A column for each scan, and a row for each side's region."""
    rows = [row | {"scan": name} for name, record in run.records.items() for row in record.regions]
    return pd.DataFrame(rows).pivot_table("gyrification", ["region", "hemi"], "scan")


def insulas_share_of_the_peak(run):
    """For each hemisphere: the insula's highest index over that of the whole map."""
    for path in run.out.glob("sub-*/**/anat/*_hemi-?_gyrification.shape.gii"):
        index, labels = (
            nb.load(path).agg_data(),
            nb.load(str(path).replace("gyrification.shape", "seg-desikan_dseg.label")),
        )
        (insula,) = (key for key, name in labels.labeltable.get_labels_as_dict().items() if "insula" in name)
        yield index[labels.agg_data() == insula].max() / index.max()


def rescan_differences_pct(index):
    pairs = [(name, name.replace("ses-2", "ses-1")) for name in index if name.endswith("ses-2")]
    return pd.concat([200 * (index[one] - index[other]).abs() / (index[one] + index[other]) for one, other in pairs])


def warps(study):
    runs = {
        "with the surfaces": study.run("heads", *IN_SPACE),
        "without them, as with `--until tissue`": study.run("heads", *IN_SPACE[:2], "--until", "tissue"),
    }
    rows = [[name, *(f"{dice:.3f}" for dice in overlap_of_people(run))] for name, run in runs.items()]
    return [["warp", "Dice of the cortical regions", "Dice of the deep structures"], *rows, SYN]


def jacobians(study):
    rows = [["data set", "scans", "least Jacobian", "highest modulated GM", "largest error of a modulated sum, %"]]
    for name in ("heads", "experts", "dementia", "ages", "field"):
        found = soundness(study.run(name, *IN_SPACE, status=1) if name == "field" else study.run(name, *IN_SPACE))
        cells = (f"{found.jacobian.min():.2f}", f"{found.peak.max():.1f}", f"{found.error_pct.abs().max():.2f}")
        rows.append([f"`{name}`", str(len(found)), *cells])
    return rows


def gyrification(study):
    index = regional_gyrification(run := study.run("experts", *IN_SPACE))
    means, differences = index.groupby("region").mean().mean(axis=1), rescan_differences_pct(index)
    return [
        ["`experts`", "measured"],
        *(
            [f"the mean of the {word} region, {name}", f"{means[name]:.2f}"]
            for word, name in (("highest", means.idxmax()), ("lowest", means.idxmin()))
        ),
        ["the mean of the insula", f"{means['insula']:.2f}"],
        ["the insula's peak over its hemisphere's, least", f"{min(insulas_share_of_the_peak(run)):.2f}"],
        ["a region's difference between two scans of one person, mean, %", f"{differences.mean():.1f}"],
        ["the largest such difference, %", f"{differences.max():.1f}"],
    ]


TABLES = {table.__name__: table for table in (warps, jacobians, gyrification)}
