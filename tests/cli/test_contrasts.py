"""FLAIR and T2w: alone, and in the fit of a T1w."""

import shutil

import nibabel as nb
import numpy as np
import pandas as pd
import pytest
from nitransforms import linear, resampling
from scipy import ndimage
from scipy.spatial.transform import Rotation

from cortiflow.bids_specs.records import find_records
from cortiflow.bids_specs.scans import find_scans
from cortiflow.bids_specs.staleness import with_stale_marked
from tests.support import SMALL
from validation.contrasts import STRUCTURES, head_with_dura, simulated
from validation.support import cortiflow, dice, make_bids, record, voxels

MOVED = nb.affines.from_matvec(Rotation.from_euler("xyz", (4, -3, 5), degrees=True).as_matrix(), (3, -4, 2))


def image_of(contrast, pose=None):
    head = simulated(contrast, 2.0)
    return nb.Nifti1Image(head.image, head.affine if pose is None else pose @ head.affine)


@pytest.fixture(scope="module")
def lesion():
    """Two balls in the deepest white matter, one on each side."""
    depth = ndimage.distance_transform_edt(simulated("FLAIR", 2.0).labels == 2)
    centres, half = np.zeros(depth.shape, bool), len(depth) // 2
    for side in (np.s_[:half], np.s_[half:]):
        centres[side] = depth[side] == depth[side].max()
    return ndimage.distance_transform_edt(~centres) < 3


@pytest.fixture(scope="module")
def refined(module_path, lesion):
    flair, (with_dura, _) = simulated("FLAIR", 2.0), head_with_dura(2.0)
    ill = nb.Nifti1Image(np.where(lesion, 1.6, 1) * flair.image, MOVED @ flair.affine)
    stranger = flair.image[:, ::-1]  # no head is its own mirror from back to front
    subjects = {
        "ill": {"T1w": image_of("T1w"), "FLAIR": ill},
        "healthy": {"FLAIR": image_of("FLAIR")},
        "dura": with_dura,
        "alone": {"T1w": with_dura["T1w"]},
        "stranger": {"T1w": image_of("T1w"), "FLAIR": nb.Nifti1Image(stranger, flair.affine)},
        "mirrored": {"T1w": image_of("T1w"), "FLAIR": nb.Nifti1Image(flair.image[::-1], flair.affine)},
        "slab": {"T1w": image_of("T1w"), "FLAIR": image_of("FLAIR").slicer[..., 40:]},
        "misnamed": {"T1w": image_of("FLAIR")},
    }
    images = {
        f"sub-{name}/anat/sub-{name}_{suffix}.nii": image
        for name, own in subjects.items()
        for suffix, image in own.items()
    }
    bids, out = make_bids(module_path / "bids", images), module_path / "out"
    truth = nb.Nifti1Image(lesion.astype("u1"), flair.affine)
    make_bids(module_path / "truth", {"sub-ill/anat/sub-ill_label-lesion_mask.nii.gz": truth})
    options = ("--refine-with", "FLAIR", "T2w", "--truth", module_path / "truth", *STRUCTURES, *SMALL)
    run = cortiflow(bids, out, "participant", *options)
    assert run.returncode == 1, run.stderr
    cortiflow(bids, out, "group")
    return out


def test_lesions_are_found_counted_scored_and_white(refined, lesion):
    found = record(refined, "sub-ill_T1w")
    assert dice(voxels(refined / "sub-ill/anat/sub-ill_label-lesion_mask.nii.gz") > 0, lesion) > 0.7
    measures, scores = found["measures"], {row["structure"]: row for row in found["overlap"]}
    assert measures["lesion_periventricular_ml"] + measures["lesion_deep_ml"] == pytest.approx(measures["lesion_ml"])
    assert measures["lesion_count"] >= 2
    assert scores["lesion"]["dice"] > 0.7
    assert scores["lesion_count"]["sensitivity"] == 1
    assert np.mean(voxels(refined / "sub-ill/anat/sub-ill_dseg.nii.gz")[lesion] == 2) > 0.95
    assert 'alt="Lesions"' in (refined / "sub-ill.html").read_text()
    assert 'data-volume="FLAIR"' in (refined / "sub-ill.html").read_text()


def test_the_published_transform_gives_the_published_image(refined):
    folder = refined / "sub-ill/anat"
    ours = nb.load(folder / "sub-ill_space-T1w_desc-preproc_FLAIR.nii.gz")
    transform = linear.load(folder / "sub-ill_from-FLAIR_to-T1w_mode-image_xfm.txt", fmt="itk", reference=ours)
    assert np.abs(transform.matrix - MOVED)[:3] @ [60, 60, 60, 1] == pytest.approx(0, abs=1)
    theirs = resampling.apply(transform, refined.parent / "bids/sub-ill/anat/sub-ill_FLAIR.nii", order=1)
    assert np.corrcoef(ours.get_fdata().ravel(), theirs.get_fdata().ravel())[0, 1] > 0.97


def test_a_healthy_flair_alone_gives_structures_and_no_lesions(refined):
    found, t1w = (record(refined, label) for label in ("sub-healthy_FLAIR", "sub-ill_T1w"))
    assert found["measures"]["lesion_ml"] < 1.5
    assert found["measures"]["icv_ml"] == pytest.approx(t1w["measures"]["icv_ml"], rel=0.03)
    labels = voxels(refined / "sub-healthy/anat/sub-healthy_dseg.nii.gz")
    assert min(dice(labels == tissue, simulated("FLAIR", 2.0).labels == tissue) for tissue in (1, 2)) > 0.85


def test_a_t2w_keeps_dura_out_of_the_grey_matter(refined):
    dura = head_with_dura(2.0)[1]
    alone, both = (voxels(refined / f"sub-{name}/anat/sub-{name}_dseg.nii.gz")[dura] == 1 for name in ("alone", "dura"))
    assert alone.mean() > 0.3
    assert both.sum() < 0.2 * alone.sum()


@pytest.mark.parametrize(
    ("subject", "cause"),
    [
        ("stranger", "does not register"),
        ("mirrored", "is mirrored"),
        ("slab", "covers only"),
        ("misnamed", "its contrast is that of FLAIR"),
    ],
)
def test_a_scan_that_cannot_serve_is_refused_with_the_cause(refined, subject, cause):
    assert cause in record(refined, f"sub-{subject}_T1w")["error"]


def test_the_settings_say_what_refined_each_scan(refined):
    used = {name: record(refined, f"sub-{name}_T1w")["settings"]["refine-with"] for name in ("ill", "dura", "alone")}
    assert used == {"ill": "FLAIR", "dura": "T2w", "alone": "nothing"}


def test_a_flair_is_processed_only_where_it_is_alone_or_asked_for(tmp_path):
    names = ("sub-a/anat/sub-a_desc-x_T1w.nii", "sub-a/anat/sub-a_FLAIR.nii", "sub-b/anat/sub-b_FLAIR.nii")
    bids = make_bids(tmp_path, dict.fromkeys(names, b""))
    scans, warnings = find_scans(bids)
    assert [(scan.label, scan.joined) for scan in scans] == [("sub-a_desc-x_T1w", False), ("sub-b_FLAIR", False)]
    assert "sub-a_FLAIR.nii is passed over" in warnings[0]
    assert [scan.label for scan in find_scans(bids, contrasts=["FLAIR"])[0]] == ["sub-a_rec-FLAIR_FLAIR", "sub-b_FLAIR"]


def test_sessions_of_flair_give_the_change_of_lesion_volume(tmp_path, lesion):
    flair = simulated("FLAIR", 2.0)
    later = nb.Nifti1Image(np.where(lesion, 1.6, 1) * flair.image, MOVED @ flair.affine)
    images = {f"sub-a/ses-{n}/anat/sub-a_ses-{n}_FLAIR.nii": each for n, each in enumerate((image_of("FLAIR"), later))}
    bids = make_bids(tmp_path / "bids", images)
    for level in (("participant", "--longitudinal", *SMALL), ("group",)):
        assert (run := cortiflow(bids, tmp_path / "out", *level)).returncode == 0, run.stderr
    changes = pd.read_csv(tmp_path / "out/group/changes.tsv", sep="\t").set_index("measure")
    assert changes.change["lesion_ml"] == pytest.approx(lesion.sum() * 8 / 1000, rel=0.35)
    assert abs(changes.change_pct["Left-Thalamus_ml"]) < 2


def test_a_replaced_flair_makes_its_t1w_stale(refined, tmp_path):
    bids = shutil.copytree(refined.parent / "bids", tmp_path / "bids")
    nb.save(image_of("FLAIR"), bids / "sub-ill/anat/sub-ill_FLAIR.nii")
    marked = with_stale_marked(find_records(refined, ["ill", "dura"]), bids)
    assert [each.label for each in marked if each.status == "stale"] == ["sub-ill_T1w"]
