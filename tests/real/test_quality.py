import re
import shutil

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

from cortiflow.quality.verdict import verdict
from tests.real.variants import nifti
from validation.atrophy import without_contrast
from validation.runs import FIRST_FLAGS, SPOILED
from validation.support import SHARED, cortiflow, make_bids

pytestmark = pytest.mark.real
FLAGS = {
    "noise": "noisy",
    "ghosts": "ghosting",
    "half": "cut_off",
    "t2": "wrong_contrast",
    "cut": "mask_too_small",
    "keep": "mask_too_large",
    "bias": "strong_bias",
    "faint": "low_contrast",
    "shrunk": "implausible_volume",
    "stroke": "asymmetric",
}


def write_spoiled_study(root, scan, mask):
    head, brain = (nb.as_closest_canonical(nb.load(path)) for path in (scan, mask))
    data, affine, brain = head.get_fdata(dtype=np.float32), head.affine, brain.get_fdata() > 0
    x, y, z = (along - at for along, at in zip(np.ogrid[:256, :256, :256], ndimage.center_of_mass(brain), strict=True))
    real, imaginary = np.random.default_rng(0).normal(0, 13, (2, *data.shape))
    images = {
        "noise": nifti(np.hypot(data + real, imaginary), affine),
        "ghosts": nifti(data + 0.25 * np.roll(data, 128, axis=0), affine),
        "half": head.slicer[np.argmax(x > 0) :],
        "t2": nb.load(SHARED / "data/phantom/sub-t2/anat/sub-t2_T2w.nii.gz"),
        "cut": head,
        "keep": head,
        "bias": nifti(data * np.exp(y / 130), affine),
        "faint": nifti(np.where(brain & (data > 75), 75 + 0.3 * (data - 75), data), affine),
        "shrunk": nifti(data, affine @ np.diag([0.82, 0.82, 0.82, 1])),
        "stroke": nifti(np.where(brain & ((x - 40) ** 2 + y**2 + (z - 10) ** 2 < 28**2), 25, data), affine),
    }
    edits = {"cut": brain & (y > 45), "keep": (data > 20) & (z > 30)}
    make_bids(root / "bids", {f"sub-{name}/anat/sub-{name}_T1w.nii.gz": image for name, image in images.items()})
    masks = {f"sub-{name}_desc-{name}_mask.nii.gz": nifti(each, affine) for name, each in edits.items()}
    make_bids(root / "edits", masks)


@pytest.mark.thorough
def test_ten_spoiled_scans_are_flagged_and_rank_above_every_clean_head(heads, tmp_path):
    scan, mask = "sub-08/anat/sub-08_T1w.nii.gz", "derivatives/truth/sub-08/anat/sub-08_desc-brain_mask.nii.gz"
    write_spoiled_study(tmp_path, heads.bids / scan, heads.bids / mask)
    bids, out = tmp_path / "bids", tmp_path / "out"
    cortiflow(bids, out, "participant", "--until", "tissue", "--edits", tmp_path / "edits", "--prune-work-dir")
    for name in (f"sub-{name}" for name in heads.records):
        shutil.copytree(heads.bids / name, bids / name)
        shutil.copytree(heads.out / name, out / name)
    cortiflow(bids, out, "group")
    table = pd.read_csv(out / "group/scans.tsv", sep="\t").set_index("scan").rename(index=lambda scan: scan[4:])
    print(table[["verdict", "concern", "flags"]].to_string())
    assert [name for name, flag in FLAGS.items() if flag not in str(table["flags"][name]).split(",")] == []
    assert table.verdict.drop(list(FLAGS)).tolist() == ["pass"] * 6
    page = (out / "group.html").read_text()
    assert set(sorted(table.index, key=lambda name: page.index(f"sub-{name}.html"))[:10]) == set(FLAGS)


def test_the_reports_of_real_heads_can_be_mailed(heads):
    sizes = [path.stat().st_size for path in heads.out.glob("sub-*.html")]
    assert len(sizes) == 6
    assert max(sizes) < 15e6


@pytest.mark.thorough
@pytest.mark.parametrize("head", SPOILED)
def test_the_flag_of_a_spoiled_scan_comes_first(run_on, head):
    records = run_on(head).records
    assert {case: next(iter(records[case].flags), None) for case in FIRST_FLAGS} == FIRST_FLAGS


@pytest.mark.parametrize(
    ("case", "region"), [("valve", "right inferiorparietal"), ("meningioma", "left caudalmiddlefrontal")]
)
def test_local_damage_is_flagged_where_it_lies(raw_cases, case, region):
    message = raw_cases.records[case].flags["unexplained_region"]
    changed = nb.load(raw_cases.truth / f"sub-{case}/anat/sub-{case}_desc-changed_mask.nii.gz")
    place = np.array(re.search(r"at \((.*?)\) mm", message)[1].split(", "), float)
    assert region in message
    assert changed.dataobj[*np.rint(nb.affines.apply_affine(np.linalg.inv(changed.affine), place)).astype(int)]
    assert verdict(raw_cases.records[case]) == "check"
    assert verdict(raw_cases.records["plain"]) == "pass"


@pytest.mark.thorough
def test_a_patch_without_contrast_is_flagged(tmp_path):
    assert re.search("no contrast .* left inferiortemporal", without_contrast(tmp_path).flags["unexplained_region"])


def test_at_most_one_good_head_has_an_unexplained_region(heads, recons, experts, dementia, run_on):
    records = [each for run in (heads, recons, experts, dementia, run_on("ages")) for each in run.records.values()]
    assert all("review_patches" in each.steps for each in records)
    assert sum("unexplained_region" in each.flags for each in records) <= 1


def test_good_heads_pass(heads, recons, experts, dementia, run_on):
    runs = (heads, recons, experts, dementia, run_on("ages", "--until", "structures"))
    flagged = {name for run in runs for name, record in run.records.items() if verdict(record) != "pass"}
    assert len(flagged - {"1128_ses-1"}) <= 1, flagged
