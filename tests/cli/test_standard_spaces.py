"""Resolutions, the user's own templates, and VBM."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel as nb
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from cortiflow.algorithms.numerics.sampling import grid_points, sample, scaling, transform
from cortiflow.template import read_tissue_maps
from tests.support import SMALL, copies_of_the_head
from validation.standard_space import least_jacobian, total_ml
from validation.support import cortiflow, dice, make_bids, radii, record, voxels

OURS, THEIRS = "space-MNI152NLin2009cAsym_res-2", "space-Other"
SPACES = ("--output-spaces", "MNI152NLin2009cAsym:res-02", "Other", "Other:res-2")


def other_template(volume, voxel_mm):
    """One of our maps, turned, far off and bent by up to 3 mm."""
    pose, affine = scaling(1.05), scaling(voxel_mm, np.array([0, -20, 30.0]))
    pose[:3, :3] = pose[:3, :3] @ Rotation.from_euler("x", 12, degrees=True).as_matrix()
    shape = tuple(int(length / voxel_mm) for length in (180, 210, 180))
    points = transform(pose, grid_points(scaling(voxel_mm, np.array([-90, -120, -75.0])), shape))
    points += 3 * np.sin(np.roll(points, 1, axis=0) / 20)
    return nb.Nifti1Image(sample(volume, transform(np.linalg.inv(read_tissue_maps()[0][1]), points)), affine)


def with_templates(home, *words):
    return cortiflow(*words, env=os.environ | {"TEMPLATEFLOW_HOME": str(home)})


@pytest.fixture(scope="module")
def root(finished_study, module_path):
    (folder := module_path / "templateflow/tpl-Other").mkdir(parents=True)
    for resolution, voxel_mm in ((1, 1.5), (2, 3.0)):
        image = other_template(np.sqrt(read_tissue_maps()[0][0], dtype="f4"), voxel_mm)
        nb.save(image, folder / f"tpl-Other_res-0{resolution}_T1w.nii.gz")
    (folder / "tpl-Other_res-03_T1w.nii.gz").touch()
    bids = copies_of_the_head(finished_study, module_path / "bids", "ab")
    scan = nb.load(bids / "sub-a/anat/sub-a_T1w.nii.gz")
    (bids / "sub-b/anat/sub-b_T1w.nii.gz").unlink()
    brain = voxels(finished_study / "bids/derivatives/truth/sub-demo/anat/sub-demo_desc-brain_mask.nii.gz")
    nb.save(nb.Nifti1Image(scan.get_fdata() * brain, scaling(0.95) @ scan.affine), bids / "sub-b/anat/sub-b_T1w.nii.gz")
    words = ("participant", *SPACES, "--until", "structures", *SMALL)
    run = with_templates(folder.parent, bids, module_path / "out", *words)
    assert run.returncode == 0, run.stderr
    run = cortiflow(bids, module_path / "out", "group", "--smooth-mm", "8")
    assert run.returncode == 0, run.stderr
    (module_path / "group.log").write_text(run.stderr)
    return module_path


def result(root, tail, subject="a"):
    return root / f"out/sub-{subject}/anat/sub-{subject}_{tail}"


def test_resolution_2_is_templateflows_grid(root):
    image = nb.load(result(root, f"{OURS}_dseg.nii.gz"))
    assert image.shape == (97, 115, 97)
    assert np.array_equal(image.affine, scaling(2.0, np.array([-96.5, -132.5, -78.5])))
    assert "Resolution" in json.loads(result(root, f"{OURS}_dseg.json").read_text())


@pytest.mark.parametrize(("space", "voxel_mm"), [(THEIRS, 1.5), (f"{THEIRS}_res-2", 3.0)])
def test_the_head_lands_on_the_users_template(root, space, voxel_mm):
    white = other_template(read_tissue_maps()[2][0].astype("f4") / 255, voxel_mm)
    found = nb.load(result(root, f"{space}_label-WM_probseg.nii.gz"))
    assert np.allclose(found.affine, white.affine)
    assert dice(found.get_fdata() > 0.5, white.get_fdata() > 0.5) > 0.9


def test_a_template_is_registered_once(root):
    assert len(list(root.glob("out/.work/templates/*"))) == 1


@pytest.mark.parametrize("space", [OURS, THEIRS, f"{THEIRS}_res-2"])
@pytest.mark.parametrize("desc", ["modulated", "modulatedSmooth8"])
def test_a_modulated_map_sums_to_the_native_volume(root, space, desc):
    native_ml = record(root / "out", "sub-a_T1w")["measures"]["gm_ml"]
    assert total_ml(result(root, f"{space}_label-GM_desc-{desc}_probseg.nii.gz")) == pytest.approx(native_ml, rel=0.01)


def test_no_field_folds(root):
    fields = list(root.glob("out/sub-a/anat/*_xfm.nii.gz"))
    assert len(fields) == 4
    assert min(map(least_jacobian, fields)) > 0.1


def test_the_smoothing_has_the_width_that_is_asked_for(root):
    plain, smooth = (
        voxels(result(root, f"{OURS}_label-WM_desc-{desc}_probseg.nii.gz"))
        for desc in ("modulated", "modulatedSmooth8")
    )
    assert np.abs(ndimage.gaussian_filter(plain, 8 / 2.355 / 2) - smooth).max() < 0.01


def test_the_group_gets_a_mean_and_a_mask(root):
    maps = [voxels(result(root, f"{OURS}_label-GM_desc-modulatedSmooth8_probseg.nii.gz", each)) for each in "ab"]
    mean = voxels(root / f"out/group/vbm/{OURS}_label-GM_desc-modulatedSmooth8_mean.nii.gz")
    assert np.allclose(mean, np.mean(maps, axis=0), atol=1e-6)
    mask, tissues = (
        voxels(root / f"out/group/vbm/{OURS}_label-GM_mask.nii.gz"),
        voxels(result(root, f"{OURS}_dseg.nii.gz")),
    )
    assert mask[tissues == 1].mean() > 0.95
    assert mask[ndimage.binary_erosion(tissues == 2, iterations=2)].mean() < 0.01


def test_a_mean_leaves_out_what_is_rated_bad_and_does_not_go_stale(root, tmp_path):
    out = shutil.copytree(root / "out", tmp_path / "out", ignore=shutil.ignore_patterns(".work"))
    mean = out / f"group/vbm/{OURS}_label-GM_desc-modulatedSmooth8_mean.nii.gz"

    def rate_bad(*names):
        rows = "".join(f"sub-{name}_T1w\tbad\n" for name in names)
        edits = make_bids(tmp_path / "edits", {"ratings.tsv": f"scan\trating\n{rows}".encode()})
        assert cortiflow(root / "bids", out, "group", "--edits", edits).returncode == 0

    rate_bad("b")
    assert np.allclose(voxels(mean), voxels(result(root, f"{OURS}_label-GM_desc-modulatedSmooth8_probseg.nii.gz")))
    rate_bad("a", "b")
    assert not list(mean.parent.iterdir())


def test_the_group_warns_of_head_sizes_that_are_not_comparable(root):
    assert "icv_method is scaling for sub-b_T1w, and skull for sub-a_T1w" in (root / "group.log").read_text()


@pytest.mark.parametrize(
    ("space", "phrases"),
    [
        ("MNI152NLin6Asym", ["tpl-MNI152NLin6Asym holds no T1w", "api.get('MNI152NLin6Asym'"]),
        ("Other:res-3", ["Other:res-3", "downloads nothing"]),
        ("fsaverag", ["Did you mean fsaverage?"]),
        ("fsLR:res-2", ["fsLR has no resolutions"]),
        ("MNI152NLin2009aSym:res-9", ["from 1 to 4"]),
        ("Other:cohort-2", ["MNI152NLin6Asym:res-2"]),
    ],
)
def test_a_space_that_cannot_be_had(root, tmp_path, space, phrases):
    run = with_templates(
        root / "templateflow", root / "bids", tmp_path / "out", "participant", "--output-spaces", space
    )
    assert (run.returncode, [phrase for phrase in phrases if phrase not in run.stderr]) == (2, [])


def test_a_template_that_is_no_brain_is_refused(root, tmp_path):
    ball = (radii(80) < 35) * np.random.default_rng(0).uniform(0.5, 1, (80,) * 3)
    make_bids(tmp_path, {"tpl-Ball/tpl-Ball_T1w.nii.gz": nb.Nifti1Image(ball, scaling(2.0))})
    words = ("participant", "--participant-label", "a", "--output-spaces", "Ball", "--until", "mask", *SMALL)
    run = with_templates(tmp_path, root / "bids", tmp_path / "out", *words)
    assert run.returncode == 1
    assert "tpl-Ball_T1w.nii.gz cannot be used" in run.stderr


def test_the_official_validator_accepts_the_users_template(root):
    words = [Path(sys.executable).with_name("bids-validator-deno"), root / "out", "--json"]
    issues = json.loads(subprocess.run(words, capture_output=True, check=False).stdout)["issues"]["issues"]
    assert [issue for issue in issues if issue["severity"] == "error"] == []
