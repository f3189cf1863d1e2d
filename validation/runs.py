"""Runs on the shared data sets, scored by the independent scorer."""

import hashlib
import io
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
from scipy import ndimage

from cortiflow.bids_specs.records import read_record
from validation.support import SHARED, cortiflow, make_bids

LIKE_PLAIN = ("bias3t", "bias7t", "coil", "lesions", "ventricles", "dura", "zscored", "overflow", "microns", "metres")
OWN_FLUID = "ownfluid"
CHANGED_HEADS = {
    "cases-02": ("heads", "02", ("plain", *LIKE_PLAIN, "defaced", "mirrored", "sform")),
    "cases-nu": ("recons", "nu", ("plain", *LIKE_PLAIN)),
}
SAME_HEAD_SIZE = ("marrow", "fatsat", "weak", "atrophy", "ventricles", "bias7t")
SAME_CORTEX = ("weak", "fidget", "perivascular", "realigned", "denoised")
DAMAGED = ("valve", "meningioma")
_RAW_CASES = ("plain", *dict.fromkeys(SAME_HEAD_SIZE + SAME_CORTEX), *DAMAGED)
_CASES = CHANGED_HEADS | {"cases-raw": ("recons", "aomic1", _RAW_CASES)}
_CASES["cases-deep"] = ("recons", "aomic1", ("plain", "sclerosis", "psir", "uni", "inv1"))
FIRST_FLAGS = {"ringing": "motion", "clipped": "clipped", "mni": "template_space", "zip2": "coarse_voxels"}
SPOILED = {f"spoiled-{name}": ("recons", name, tuple(FIRST_FLAGS)) for name in ("aomic1", "nu")}
_CASES |= SPOILED
RESCANS_TOGETHER = ("--atlas", "desikan", "--longitudinal", "--participant-label", "1003", "1005", "1018")
# A folder in which `make test-all` and `make validate` share their runs. Cortiflow itself repeats what is out of date.
KEPT = os.environ.get("KEEP_RUNS")


def truth_of(dataset):
    return SHARED / "data" / dataset / "derivatives/truth"


@dataclass
class Run:
    bids: Path
    out: Path
    process: subprocess.CompletedProcess

    @property
    def truth(self):
        return self.bids / "derivatives/truth"

    @cached_property
    def records(self):
        """By the scan's name, without sub-."""
        paths = sorted(self.out.glob("sub-*/**/log/sub-*.json"))
        return {found.name.removeprefix("sub-"): found for found in map(read_record, paths)}

    @cached_property
    def scores(self):
        """A row for each subject with a result."""
        return self._score(self.truth)

    @cached_property
    def retest(self):
        """A row for each subject with two sessions."""
        return self._score("--retest")

    @cached_property
    def known(self):
        """A row for each phantom of thickness."""
        return self._score(self.truth, "--known")

    @cached_property
    def cohort(self):
        """A row for each structure."""
        cortiflow(self.bids, self.out, "group")
        return self._score(self.truth, "--cohort")

    def _score(self, *against):
        words = [sys.executable, SHARED / "tools/score", self.out, *against, "--tsv"]
        text = subprocess.run(words, capture_output=True, text=True, check=True).stdout
        scores = pd.read_csv(io.StringIO(text), sep="\t", index_col=0).dropna(how="all")
        print(*self.process.args[3:], "\n" + scores.to_string(), flush=True)
        return scores.rename(index=lambda name: name.removeprefix("sub-"))


@cache
def dataset_named(name, folder, only=None):
    """A shared data set, the changed copies of one of its heads, or the phantoms of thickness."""
    if name == "known-cortex":
        words = [sys.executable, SHARED / "tools/make-cortex", SHARED / "data/heads", "10", folder / name]
        subprocess.run(words, check=True)
        return folder / name
    if name not in _CASES:
        return SHARED / "data" / name
    dataset, subject, cases = _CASES[name]
    words = [sys.executable, SHARED / "tools/make-cases", SHARED / "data" / dataset, subject, folder / name]
    subprocess.run([*words, *([only] if only else cases)], check=True)
    if name in CHANGED_HEADS and not only:
        _add_own_fluid(folder / name)
    return folder / name


def _add_own_fluid(bids):
    """Case `ventricles` with fluid as bright as the head's own. That case paints it darker, which no disease does."""
    plain, painted = (nb.load(bids / f"sub-{case}/anat/sub-{case}_T1w.nii.gz") for case in ("plain", "ventricles"))
    truth = bids / "derivatives/truth"
    grown = nb.load(truth / "sub-ventricles/anat/sub-ventricles_desc-changed_mask.nii.gz").get_fdata()
    labels = nb.load(next(truth.glob("sub-plain/anat/*aseg_dseg.nii.gz"))).get_fdata()
    core = ndimage.binary_erosion(np.isin(labels, (4, 43)), iterations=2)
    lift = np.median(plain.get_fdata()[core]) - np.median(painted.get_fdata()[core])
    lifted = painted.get_fdata() + lift * ndimage.gaussian_filter(grown, 0.6)
    image = nb.Nifti1Image(lifted.astype("f4"), painted.affine)
    make_bids(bids, {f"sub-{OWN_FLUID}/anat/sub-{OWN_FLUID}_T1w.nii.gz": image})


def runner(folder, cached=()):
    """A function that runs a data set once for each set of options.

    Only the data sets in `cached` keep their work folder for later runs: it is twice as large as the results.
    """

    @cache
    def run(dataset, *options, status=0):
        bids, out = dataset_named(dataset, folder), Path(tempfile.mkdtemp(prefix=dataset, dir=folder))
        kept = KEPT and Path(KEPT, f"{dataset}-{hashlib.sha256(repr(options).encode()).hexdigest()[:12]}")
        if kept and kept.is_dir():
            shutil.copytree(kept, out, dirs_exist_ok=True)
        process = cortiflow(
            bids,
            out,
            "participant",
            "-w",
            folder / "work" / (f"{dataset}-joint" if "--longitudinal" in options else dataset),
            *options,
            *(() if dataset in cached else ("--prune-work-dir",)),
        )
        assert process.returncode == status, process.stderr
        if kept and not kept.exists():
            with suppress(OSError):  # another process may have kept the same run meanwhile
                Path(shutil.copytree(out, kept.with_name(f".{out.name}"))).rename(kept)
        return Run(bids, out, process)

    return run
