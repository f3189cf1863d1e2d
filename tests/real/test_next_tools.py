"""The programs that come after us, on raw heads. `make test-all` installs fsqc into READERS."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from validation.support import ROOT, SHARED, make_bids

pytestmark = [pytest.mark.real, pytest.mark.thorough]
needs_readers = pytest.mark.skipif("READERS" not in os.environ, reason="run `make test-all`")
READERS = Path(os.environ.get("READERS", "")) / "bin"
HEADS = {"aomic1": "recons", "trio": "field", "uih": "field"}


@pytest.fixture
def out_of(run_on):
    options = ("--fmriprep", "--atlas", "desikan", "--participant-label")
    return lambda name: run_on(HEADS[name], *options, name).out


@needs_readers
def test_fsqc_gives_its_core_metrics(out_of, tmp_path):
    folders = ("--subjects_dir", out_of("aomic1") / "sourcedata/freesurfer", "--output_dir", tmp_path)
    subprocess.run([READERS / "run_fsqc", *folders, "--screenshots"], check=True, capture_output=True)
    row = pd.read_csv(tmp_path / "fsqc-results.csv").iloc[0]
    assert min(row.wm_snr_norm, row.gm_snr_norm, row.con_snr_lh, row.con_snr_rh) > 2
    assert 0.001 < row.cc_size < 0.004
    assert abs(row.rot_tal_x) < 0.5


@pytest.mark.skipif(not shutil.which("labelconvert"), reason="MRtrix3 is not installed")
def test_mrtrix_reads_the_segmentation(out_of, tmp_path):
    out = out_of("aomic1")
    names = pd.read_csv(out / "sub-aomic1/anat/sub-aomic1_desc-aparcaseg_dseg.tsv", sep="\t")
    (tmp_path / "ours.txt").write_text("".join(f"{number} {name}\n" for number, name, _ in names.to_numpy()))
    (tmp_path / "nodes.txt").write_text("1 Left-Hippocampus\n")
    aparc = out / "sourcedata/freesurfer/sub-aomic1/mri/aparc+aseg.mgz"
    subprocess.run(["labelconvert", aparc, "ours.txt", "nodes.txt", "nodes.nii"], check=True, cwd=tmp_path)
    theirs, ours = (
        nb.affines.apply_affine(image.affine, np.argwhere(image.get_fdata() == label)).mean(axis=0)
        for image, label in ((nb.load(tmp_path / "nodes.nii"), 1), (nb.load(aparc), 17))
    )
    assert theirs == pytest.approx(ours, abs=0.01)


@pytest.mark.parametrize("name", HEADS)
def test_mne_makes_a_model_of_three_layers(out_of, name):
    import mne

    assert len(mne.make_bem_model(f"sub-{name}", ico=3, subjects_dir=out_of(name) / "sourcedata/freesurfer")) == 3


def run_tutorial(bids, out):
    words = (sys.executable, ROOT / "examples/tutorial.py", bids, out, "--prune-work-dir")
    said = subprocess.run(words, check=True, capture_output=True, text=True).stdout
    print(said)
    for name in ("thickness_and_age", "grey_matter_and_age"):
        pixels = np.array(Image.open(out / f"group/{name}.png").convert("RGB"), int)
        assert np.mean(np.ptp(pixels, axis=2) > 20) > 0.05  # coloured, with or without a finding
    return said, [
        int(count) for count in re.search(r"falls with age in (\d+) voxels, and rises in (\d+)", said).groups()
    ]


def test_the_tutorial_finds_how_the_brain_ages_and_nothing_with_shuffled_ages(tmp_path):
    ages = SHARED / "data/ages"
    said, (falling, rising) = run_tutorial(ages, tmp_path / "out")
    found = {
        name: (float(slope), float(p)) for name, slope, p in re.findall(r"(\S+): (\S+) mL a decade, p = (\S+)", said)
    }
    assert found["Hippocampus"][0] < 0 < found["Lateral-Ventricle"][0]
    assert max(p for _, p in found.values()) < 0.05
    assert falling > 10 * max(rising, 10)

    people = pd.read_csv(ages / "participants.tsv", sep="\t", dtype=str)
    people["age"] = np.random.default_rng(0).permutation(people.age)
    content = {path.relative_to(ages): path for path in ages.glob("sub-*/anat/*")}
    content["participants.tsv"] = people.to_csv(sep="\t", index=False).encode()
    assert run_tutorial(make_bids(tmp_path / "shuffled", content), tmp_path / "out")[1] == [0, 0]
