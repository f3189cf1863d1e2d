"""--longitudinal and --average-runs, on small simulated heads."""

import shutil

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from cortiflow.algorithms.simulation import simulate_head
from cortiflow.template import load_template
from tests.support import SMALL
from validation.support import cortiflow, dice, make_bids, record, voxels


def rescan(head, seed, noise=0.02):
    """The head in another pose, with more noise."""
    random, centre = np.random.default_rng(seed), np.array(head.image.shape) / 2
    turn = Rotation.from_rotvec(random.normal(0, 2, 3), degrees=True).as_matrix() if seed else np.eye(3)
    moved = ndimage.affine_transform(head.image, turn, centre - turn @ centre + random.normal(0, bool(seed), 3))
    return nb.Nifti1Image(np.abs(moved + random.normal(0, noise, moved.shape)).astype(np.float32), head.affine)


def stranger(head):
    bent = np.indices(head.image.shape) + 2.5 * np.sin(np.roll(np.indices(head.image.shape), 1, axis=0) / 4)
    return nb.Nifti1Image(ndimage.map_coordinates(head.image, bent, order=1), head.affine)


def session(subject, name):
    return f"sub-{subject}/ses-{name}/anat/sub-{subject}_ses-{name}_T1w.nii"


@pytest.fixture(scope="module")
def joint(head, module_path):
    """`a` has a third session that is damaged, `b` has a's two with their names swapped, and `mixed` is two people."""
    root, (first, second) = module_path, (rescan(head, seed) for seed in (1, 2))
    images = {session("a", 1): first, session("a", 2): second, session("a", 3): b"damaged"}
    images |= {session("b", 1): second, session("b", 2): first, session("mixed", 1): first}
    images[session("mixed", 2)] = stranger(head)
    make_bids(root / "bids", images | {"sub-a/sub-a_sessions.tsv": b"session_id;age\r\n01;71,5\r\nses-2;70\r\n"})
    for level in ("participant", "group"):
        assert cortiflow(root / "bids", root / "out", level, "--longitudinal", *SMALL).returncode == 1
    return root


def test_the_sessions_share_their_mesh_regions_and_cranium(joint):
    one, two = (f"{joint}/out/{session('a', name)}".removesuffix("T1w.nii") for name in (1, 2))
    for tail in ("hemi-L_white.surf.gii", "hemi-R_space-fsaverage_desc-reg_sphere.surf.gii"):
        assert np.array_equal(*(nb.load(stem + tail).agg_data("triangle") for stem in (one, two)))
    before, after = (record(joint / "out", f"sub-a_ses-{name}_T1w")["measures"] for name in (1, 2))
    assert before["icv_ml"] == after["icv_ml"]
    assert before["thickness_mm"] == pytest.approx(after["thickness_mm"], abs=0.03)
    for stem in (one, two):  # each on its own grid, in its own pose
        assert np.mean(voxels(stem + "dseg.nii.gz")[voxels(stem + "desc-ribbon_mask.nii.gz") > 0] == 1) > 0.9
    assert "Change in thickness" in (joint / "out/sub-a.html").read_text()


@pytest.mark.thorough
def test_the_sessions_share_their_warp(joint, tmp_path):
    study, space = shutil.copytree(joint, tmp_path / "study"), "MNI152NLin2009aSym"
    words = ("--longitudinal", "--participant-label", "b", "--output-spaces", space, *SMALL)
    assert cortiflow(study / "bids", study / "out", "participant", *words).returncode == 0
    stems = (f"{study}/out/{session('b', name)}".removesuffix("T1w.nii") for name in (1, 2))
    fields = [nb.load(f"{stem}from-T1w_to-{space}_mode-image_xfm.nii.gz") for stem in stems]
    grid = nb.affines.apply_affine(fields[0].affine, np.argwhere(np.ones(fields[0].shape[:3]))) * [-1, -1, 1]  # LPS
    one, two = (grid + field.get_fdata().reshape(-1, 3) for field in fields)

    def bend_mm(source, target):
        design = np.column_stack([source, np.ones(len(source))])
        return np.abs(design @ np.linalg.lstsq(design, target)[0] - target).max()

    assert bend_mm(one, two) < 0.1 < 1 < bend_mm(grid, one)


def test_no_session_is_favoured(joint):
    for one, other in ((1, 2), (2, 1)):
        assert (
            record(joint / "out", f"sub-a_ses-{one}_T1w")["measures"]
            == record(joint / "out", f"sub-b_ses-{other}_T1w")["measures"]
        )


def test_a_damaged_session_fails_alone_and_two_people_are_refused(joint):
    assert "truncated" in record(joint / "out", "sub-a_ses-3_T1w")["error"]
    for name in (1, 2):
        assert "different people" in record(joint / "out", f"sub-mixed_ses-{name}_T1w")["error"]


def test_the_table_of_changes(joint):
    table = pd.read_csv(joint / "out/group/changes.tsv", sep="\t", index_col=["participant_id", "measure"])
    dated, undated = (table.loc[name, "gm_ml"] for name in ("sub-a", "sub-b"))
    assert (dated.from_scan, dated.years) == ("sub-a_ses-2", 1.5)
    assert dated.change_per_year == pytest.approx((dated.to_value - dated.from_value) / 1.5, abs=1e-3)
    assert (undated.change, np.isnan(undated.years)) == (dated.change, True)
    assert ("sub-a", "Left-Hippocampus_ml") in table.index


def test_a_faulty_edit_fails_one_visit_a_sound_one_reaches_the_other_and_sidecars_are_compared(head, tmp_path):
    images = {session("a", name): rescan(head, name) for name in (1, 2)}
    for name, corrected in ((1, b"true"), (2, b"false")):
        images[session("a", name).replace(".nii", ".json")] = b'{"NonlinearGradientCorrection": %s}' % corrected
    flair = simulate_head(load_template(), "FLAIR", voxel_mm=2.0)
    images[session("a", 1).replace("T1w", "FLAIR")] = nb.Nifti1Image(flair.image, flair.affine)
    bids, seeds = make_bids(tmp_path / "bids", images), make_bids(tmp_path / "edits", {}) / "sub-a_ses-2_seeds.tsv"
    options = ("--longitudinal", "--refine-with", "FLAIR", "--until", "tissue", "--edits", seeds.parent, *SMALL)

    def rows(*levels):
        said = "".join(cortiflow(bids, tmp_path / "out", level, *options).stderr for level in levels)
        return pd.read_csv(tmp_path / "out/group/scans.tsv", sep="\t"), said

    seeds.write_text("x\ty\tz\ttissue\n0\t0\t400\tWM\n")
    table, _ = rows("participant", "group")
    assert table.status.tolist() == ["done", "failed"]
    assert f"line 2 of {seeds} lies outside the brain" in table.notes[1]
    assert "NonlinearGradientCorrection (false, true)" in table.notes[0]
    seeds.write_text("x\ty\tz\ttissue\n25\t0\t20\tWM\n")
    assert rows("group")[0].status[0] == "stale"
    table, said = rows("participant", "group")
    assert (table.status.tolist(), table.edited.tolist()) == (["done"] * 2, [True] * 2)
    assert ("refined with different contrasts" in said, "share a template" in said) == (True, False)
    assert "gm_ml" in set(pd.read_csv(tmp_path / "out/group/changes.tsv", sep="\t").measure)


def test_one_session_alone_keeps_its_template(joint):
    words = ("--longitudinal", "--participant-label", "b", "--session-label", 2, *SMALL)
    assert cortiflow(joint / "bids", joint / "out", "participant", *words).returncode == 0
    again = record(joint / "out", "sub-b_ses-2_T1w")
    assert (again["recomputed"], again["steps"]["align"]["sessions"]) == ([], 2)


@pytest.mark.thorough
def test_a_new_session_recomputes_its_subject_alone_and_an_unlike_one_is_flagged(joint, head, tmp_path):
    study = shutil.copytree(joint, tmp_path / "study")
    make_bids(study / "bids", {session("b", 3): rescan(head, 3).slicer[:, :, ::2]})
    words = ("--longitudinal", "--participant-label", "a", "b", *SMALL)
    assert cortiflow(study / "bids", study / "out", "participant", *words).returncode == 1
    assert record(study / "out", "sub-a_ses-1_T1w")["recomputed"] == []
    renewed = record(study / "out", "sub-b_ses-1_T1w")
    assert renewed["steps"]["align"]["sessions"] == 3
    assert "voxel size" in renewed["flags"]["unlike_sessions"]


def test_the_average_of_two_runs_beats_each_and_leaves_out_another_contrast(head, tmp_path):
    other = simulate_head(load_template(), "T2w", voxel_mm=2.0)
    runs = {1: rescan(head, 0, 0.08), 2: rescan(head, 5, 0.08), 3: nb.Nifti1Image(other.image, other.affine)}
    images = {f"sub-both/anat/sub-both_run-{run}_T1w.nii": image for run, image in runs.items()}
    images |= {"sub-two/anat/sub-two_run-1_T1w.nii": runs[1], "sub-two/anat/sub-two_run-2_T1w.nii": stranger(head)}
    ball = np.linalg.norm(np.moveaxis(np.indices(head.image.shape), 0, 3) - (33, 60, 55), axis=3) < 4
    for name, marked in (("both/anat/sub-both_run-2", ball), ("one/ses-1/anat/sub-one_ses-1", 0 * ball)):
        images[f"sub-{name}_label-lesion_roi.nii"] = nb.Nifti1Image(marked.astype(np.uint8), head.affine)
    bids = make_bids(tmp_path / "bids", images | {"sub-one/ses-1/anat/sub-one_ses-1_T1w.nii": runs[1]})
    run = cortiflow(
        bids, tmp_path / "out", "participant", "--average-runs", "--longitudinal", "--until", "tissue", *SMALL
    )
    assert run.returncode == 1
    assert "different people" in record(tmp_path / "out", "sub-two_T1w")["error"]
    assert "sub-one_ses-1_label-lesion_roi.nii is empty" in run.stderr
    both, one = (voxels(next((tmp_path / "out").glob(f"sub-{name}/**/*_dseg.nii.gz"))) for name in ("both", "one"))
    assert dice(both == 1, head.labels == 1) > dice(one == 1, head.labels == 1) + 0.005
    result = record(tmp_path / "out", "sub-both_T1w")
    assert result["steps"]["average_runs"]["runs"] == 2
    assert "sub-both_run-3_T1w.nii is left out" in result["flags"]["run_left_out"]
    assert "run-3" not in (tmp_path / "out/sub-both/anat/sub-both_dseg.json").read_text()
    assert result["measures"]["lesion_ml"] == pytest.approx(ball.sum() * 8 / 1000, rel=0.2)
