import json
import os
import shutil

import nibabel as nb
import numpy as np
import pytest

from tests.support import SMALL, derivatives
from validation.support import ROOT, cortiflow, record

SCAN = "bids/sub-demo/anat/sub-demo_T1w.nii.gz"
FROM_SURFACES = {"surfaces", "review_cortex", "review_patches", "export_cortex", "to_fsaverage", "export_structures"}
FROM_SURFACES |= {"inflate", "spherical_map", "register_sphere"}


def rerun(study, *options, **more):
    run = cortiflow(study / "bids", study / "out", "participant", *SMALL, *options, **more)
    assert run.returncode == 0, run.stderr
    return set(record(study / "out")["recomputed"])


@pytest.fixture
def expected(finished_study):
    return derivatives(finished_study / "out")


@pytest.mark.parametrize("lost", ["sub-demo", ".work"])
def test_moved_and_touched_folders_stay_cached_by_either_the_results_or_the_work_folder(study, expected, lost):
    shutil.rmtree(study / "out" / lost)
    assert rerun(study, "--truth", study / "bids/derivatives/truth") == set()
    assert derivatives(study / "out") == expected


def test_a_lost_derivative_returns_from_the_cache(study, expected):
    (study / "out/sub-demo/anat/sub-demo_dseg.nii.gz").write_bytes(b"")
    (study / "out/sub-demo/anat/sub-demo_desc-brain_mask.nii.gz").unlink()
    assert rerun(study, "--truth", study / "bids/derivatives/truth") == set()
    assert derivatives(study / "out") == expected


def test_a_truncated_cache_is_recomputed_to_the_same_bytes_on_one_thread(study, expected):
    for path in [*(study / "out/.work").rglob("*.*"), *(study / "out/sub-demo/log").glob("*.json")]:
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert {"conform", "surfaces"} <= rerun(study, "--nprocs", 1)
    assert derivatives(study / "out") == expected


def test_another_method_reruns_its_own_nodes_and_leaves_nothing_stale(study):
    assert rerun(study, "--extraction", "dual-curve", "--until", "mask") == {"extract", "finish_mask", "review_mask"}
    assert set(derivatives(study / "out")) == {"desc-brain_mask.nii.gz", "desc-brain_mask.json"}


def test_going_back_to_an_earlier_method_recomputes_nothing(finished_study, tmp_path, expected):
    study = shutil.copytree(finished_study, tmp_path / "moved", symlinks=True)
    assert "classify" in rerun(study, "--as-published", "dual-front", "--until", "tissue")
    other = derivatives(study / "out")
    assert (rerun(study), derivatives(study / "out")) == (set(), expected)
    assert (rerun(study, "--as-published", "dual-front", "--until", "tissue"), derivatives(study / "out")) == (
        set(),
        other,
    )


def test_a_parameter_reruns_the_nodes_after_it_and_the_stored_settings_repeat_that(study, expected):
    (study / "mine.toml").write_text("[coupled]\nsmoothing = 0.3\n")
    assert rerun(study, "--config", study / "mine.toml") == FROM_SURFACES
    changed = derivatives(study / "out")
    assert changed["hemi-L_white.surf.gii"] != expected["hemi-L_white.surf.gii"]
    assert json.loads(changed["hemi-L_white.json"])["CortiflowSteps"]["surfaces"]["smoothing"] == 0.3
    stored = study / f"out/logs/{record(study / 'out')['run']}.toml"
    again = cortiflow(study / "bids", study / "again", "participant", "--config", stored, "-w", study / "out/.work")
    assert (again.returncode, "warning: these settings" in again.stderr) == (0, False)
    assert derivatives(study / "again") == changed


def test_an_algorithms_new_code_reruns_the_nodes_after_it(study):
    shutil.copytree(ROOT / "cortiflow", study / "cortiflow")  # the working directory comes first on the path
    source = study / "cortiflow/algorithms/cortex/repair.py"
    source.write_text(source.read_text() + "\n_repaired = repaired\n" + SHIFTED)
    before = nb.load(study / "out/sub-demo/anat/sub-demo_hemi-L_white.surf.gii").agg_data("pointset")
    assert rerun(study, cwd=study) == FROM_SURFACES
    after = nb.load(study / "out/sub-demo/anat/sub-demo_hemi-L_white.surf.gii").agg_data("pointset")
    assert np.allclose(after, before + 2, atol=1e-3)


SHIFTED = """
def repaired(*arguments):
    sheet = _repaired(*arguments)
    return type(sheet)(**vars(sheet) | {"white": sheet.white + 1, "pial": sheet.pial + 1})
"""


def test_stopping_earlier_loses_nothing(study, finished_study, expected):
    assert rerun(study, "--until", "mask") == set()
    assert record(study / "out")["measures"] == record(finished_study / "out")["measures"]
    assert derivatives(study / "out") == expected


def test_a_changed_scan_is_recomputed_whatever_its_timestamp(study):
    image, stamp = nb.load(study / SCAN), (study / SCAN).stat()
    nb.save(nb.Nifti1Image(np.asanyarray(image.dataobj)[::-1].copy(), image.affine), study / SCAN)
    os.utime(study / SCAN, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert rerun(study, "--until", "mask") == {
        "conform",
        "flatten",
        "align",
        "model",
        "extract",
        "finish_mask",
        "review_mask",
    }
    assert set(derivatives(study / "out")) == {"desc-brain_mask.nii.gz", "desc-brain_mask.json"}


def test_a_failure_keeps_earlier_results_and_marks_them(study, expected):
    (study / SCAN).write_bytes(b"")
    run = cortiflow(study / "bids", study / "out", "participant", *SMALL)
    assert (run.returncode, record(study / "out")["status"]) == (1, "failed")
    assert "earlier run" in run.stderr
    assert derivatives(study / "out") == expected


def test_a_pruned_scan_stays_finished_and_its_graph_is_written(study):
    assert rerun(study, "--prune-work-dir") == set()
    assert not list((study / "out/.work").glob("sub-*"))
    assert rerun(study, "--write-graph") == set()
    assert "classify" in (study / "out/sub-demo/log/sub-demo_T1w.dot").read_text()


def test_large_results_are_stored_once_and_a_changed_or_lost_one_never_reaches_the_cache(finished_study, tmp_path):
    study, name = shutil.copytree(finished_study, tmp_path / "moved", symlinks=True), "desc-preproc_T1w.nii.gz"
    (cached,), published = (study / "out/.work").rglob(name), study / f"out/sub-demo/anat/sub-demo_{name}"
    assert cached.resolve() == published
    assert (finished_study / published.relative_to(study)).stat().st_nlink == 1
    published.write_bytes(b"a user's own")
    assert rerun(study) == {"export_tissue"}
    assert (published.read_bytes(), cached.is_symlink()) == (b"a user's own", False)
    shutil.rmtree(study / "out/sub-demo")
    assert not rerun(study) & {"conform", "align", "classify", "segment", "surfaces"}
    assert derivatives(study / "out") == derivatives(finished_study / "out")
