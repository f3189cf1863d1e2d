import json
import re

import nibabel as nb
import numpy as np
import pytest

from tests.support import SMALL
from validation.support import cortiflow, record, voxels

ANAT = "sub-demo/anat/sub-demo_"


def run_with(study, edits, *options):
    """Write the edits, which are masks or text, and run."""
    affine = nb.load(study / f"bids/{ANAT}T1w.nii.gz").affine
    (study / "edits/sub-demo/anat").mkdir(parents=True, exist_ok=True)
    for tail, content in edits.items():
        if isinstance(content, str):
            (study / f"edits/{ANAT}{tail}").write_text(content)
        else:
            image = nb.Nifti1Image(content.astype(np.uint8), affine) if isinstance(content, np.ndarray) else content
            nb.save(image, study / f"edits/{ANAT}{tail}")
    return cortiflow(study / "bids", study / "out", "participant", "--edits", study / "edits", *SMALL, *options)


def mask(study):
    return voxels(study / f"out/{ANAT}desc-brain_mask.nii.gz") > 0


def test_keep_and_cut_change_the_mask_and_rerun_only_what_follows(study):
    before = mask(study)
    keep, cut = np.zeros((2, *before.shape), bool)
    keep[40:50, 50:60, 70:90], cut[40:50, :25] = True, True
    run = run_with(study, {"desc-keep_mask.nii.gz": keep, "desc-cut_mask.nii": cut}, "--until", "tissue")
    assert run.returncode == 0, run.stderr
    assert (keep & ~before).any()
    assert (cut & before).any()
    assert np.array_equal(mask(study), (before | keep) & ~cut)
    assert np.array_equal(voxels(study / f"out/{ANAT}dseg.nii.gz") > 0, mask(study))
    assert record(study / "out")["recomputed"] == [
        "finish_mask",
        "review_mask",
        "classify",
        "review_tissue",
        "export_tissue",
    ]
    sidecar = json.loads((study / f"out/{ANAT}desc-brain_mask.json").read_text())
    assert list(sidecar["CortiflowSteps"]["finish_mask"]["edits"]) == ["keep", "cut"]


def test_a_replacement_is_taken_as_it_is_in_any_axis_order(study):
    ours = nb.load(study / f"out/{ANAT}desc-brain_mask.nii.gz")
    theirs = mask(study) & (np.indices(ours.shape)[2] > 30)
    flipped = nb.Nifti1Image(theirs.astype(np.uint8), ours.affine).as_reoriented(np.array([[1, -1], [2, 1], [0, 1]]))
    assert run_with(study, {"desc-brain_mask.nii.gz": flipped}, "--until", "mask").returncode == 0
    assert np.array_equal(mask(study), theirs)
    assert record(study / "out")["recomputed"] == ["finish_mask", "review_mask"]


def test_an_edit_on_another_grid_is_refused(study):
    elsewhere = nb.Nifti1Image(mask(study).astype(np.uint8), np.diag([2.0, 2, 2, 1]))
    run = run_with(study, {"desc-cut_mask.nii.gz": elsewhere})
    assert run.returncode == 1
    assert "sub-demo_desc-cut_mask.nii.gz cannot be used: it is not on the scan's grid" in run.stderr


@pytest.mark.parametrize("method", ["afcm", "dual-front"])
def test_a_seed_corrects_its_surroundings_with_either_method(study, head, method):
    voxel = np.argwhere(head.ribbon)[20_000]
    seeds = "Seeds\nX;Y;Z;Tissue\n{};{};{};wm\n".format(*nb.affines.apply_affine(head.affine, voxel))
    run = run_with(study, {"seeds.tsv": seeds}, "--until", "tissue", "--tissue", method)
    assert run.returncode == 0, run.stderr
    near = tuple(slice(index - 4, index + 5) for index in voxel)
    labels = voxels(study / f"out/{ANAT}dseg.nii.gz")
    assert labels[tuple(voxel)] == 2
    assert np.sum((labels[near] == 2) & (head.labels[near] == 1)) > 5
    assert ("classify" in record(study / "out")["recomputed"]) == (method != "afcm")


def test_a_seed_outside_the_brain_names_its_line(study):
    run = run_with(study, {"seeds.tsv": "x\ty\tz\ttissue\n20\t0\t20\tGM\n\n0\t0\t400\tWM\n"})
    assert run.returncode == 1
    assert "line 4 of" in run.stderr
    assert "outside the brain" in run.stderr


def test_a_file_that_nothing_uses_is_named(study):
    run = run_with(study, {"desc-brainstem_mask.nii.gz": mask(study)}, "--dry-run")
    assert "sub-demo_desc-brainstem_mask.nii.gz is not used" in run.stderr


def test_a_drawing_and_a_seed_relabel_structures_and_nothing_else(study):
    before = voxels(study / f"out/{ANAT}desc-aseg_dseg.nii.gz")
    voxel = np.median(np.argwhere(before == 51), axis=0)
    point = nb.affines.apply_affine(nb.load(study / f"bids/{ANAT}T1w.nii.gz").affine, voxel)
    seeds = "x,y,z,structure\n{},{},{},Right-Pallidum\n".format(*point)
    run = run_with(study, {"desc-aseg_dseg.nii.gz": 10 * (before == 11), "seeds.tsv": seeds}, "--until", "structures")
    assert run.returncode == 0, run.stderr
    after = voxels(study / f"out/{ANAT}desc-aseg_dseg.nii.gz")
    assert (after[before == 11] == 10).all()
    assert np.sum(after[before == 51] == 52) > 10
    assert np.array_equal(after == 12, before == 12)


@pytest.mark.parametrize(
    ("spoil", "cause"), [(lambda aseg: aseg[::-1], "is mirrored"), (lambda aseg: aseg == 17, "17 for the left hippo")]
)
def test_an_aseg_that_is_mirrored_or_has_no_numbers_is_refused_by_name(study, spoil, cause):
    aseg = spoil(voxels(study / f"out/{ANAT}desc-aseg_dseg.nii.gz"))
    run = run_with(study, {"desc-aseg_dseg.nii.gz": aseg}, "--until", "structures")
    assert run.returncode == 1
    assert re.search(f"the edit \\S+sub-demo_desc-aseg_dseg.nii.gz .*{cause}", run.stderr)
