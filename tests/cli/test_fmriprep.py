"""--fmriprep on visits, and the subject folder through reruns. `make test-all` installs fMRIPrep into READERS."""

import json
import os
import re
import shutil
from pathlib import Path

import nibabel as nb
import pytest

from cortiflow.bids_specs.records import read_record
from tests.support import SMALL, in_namespaces
from validation.support import ROOT, cortiflow, make_bids, record

SPACES = ["MNI152NLin2009cAsym", "fsnative"]
FREESURFER = "sourcedata/freesurfer"


def run(study, *options):
    done = cortiflow(study / "bids", study / "out", "participant", *SMALL, *options)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.fixture(scope="module")
def visits(finished_study, module_path):
    """`one` has a visit with a slab beside its head. `two` has two visits, which are run in turn."""
    scan = finished_study / "bids/sub-demo/anat/sub-demo_T1w.nii.gz"
    names = ("one_ses-a_acq-mprage", "two_ses-1", "two_ses-2")
    images = {f"sub-{name[:3]}/{name[4:9]}/anat/sub-{name}_T1w.nii.gz": scan for name in names}
    images["sub-one/ses-a/anat/sub-one_ses-a_acq-hippo_T1w.nii.gz"] = nb.load(scan).slicer[..., 15:60]
    make_bids(module_path / "bids", images)
    for name in names:  # they are one head
        shutil.copytree(finished_study / "out/.work/sub-demo_T1w", module_path / f"out/.work/sub-{name}_T1w")
    said = run(module_path, "--fmriprep", "--session-label", "a", "1")
    assert "acq-hippo_T1w is not written for fMRIPrep" in said
    assert "sessionwise" in said
    assert "kept" not in run(module_path, "--fmriprep", "--participant-label", "two", "--session-label", "2")
    return module_path


@pytest.mark.parametrize(
    ("folder", "subject", "sessions", "visit"),
    [
        ("smriprep", "one", ["a"], "a"),
        ("smriprep", "two", ["1"], "1"),
        ("smriprep", "two", ["2"], "2"),
        ("smriprep-first", "two", ["1", "2"], "1"),
        ("smriprep-first", "two", None, "1"),
    ],
)
def test_the_query_with_sessions_finds_one_of_each_file(visits, folder, subject, sessions, visit):
    from smriprep.utils.bids import collect_derivatives

    found = collect_derivatives(visits / "out/sourcedata" / folder, subject, SPACES, session_id=sessions)
    assert Path(found["t1w_preproc"]).name == f"sub-{subject}_ses-{visit}_desc-preproc_T1w.nii.gz"
    assert [type(path) for both in found["transforms"].values() for path in both.values()] == [str] * 4
    assert (len(found["white"]), len(found["t1w_tpms"])) == (2, 3)


def test_the_freesurfer_folders_have_the_names_that_are_looked_for(visits):
    links = {path.name: path.resolve().name for path in (visits / "out" / FREESURFER).iterdir() if path.is_symlink()}
    assert links == {
        "sub-one": "sub-one_ses-a_acq-mprage",
        "sub-one_ses-a": "sub-one_ses-a_acq-mprage",
        "sub-two": "sub-two_ses-1",
        "sub-two_ses-1-2": "sub-two_ses-1",
    }


@pytest.fixture
def copy(visits, tmp_path):
    return shutil.copytree(visits, tmp_path / "study", symlinks=True)


def test_an_earlier_releases_files_move_under_their_session_and_another_scan_can_take_them_over(copy):
    path = copy / "out/sub-one/ses-a/log/sub-one_ses-a_acq-mprage_T1w.json"
    path.write_text(
        path.read_text().replace("smriprep:sub-one_ses-a_", "smriprep:sub-one_").replace('"for_fmriprep"', '"_"')
    )
    old, new = (copy / "out/sourcedata/smriprep/sub-one" / part for part in ("anat", "ses-a/anat"))
    names = sorted(each.name for each in new.iterdir())
    old.mkdir()
    for name in names:
        (new / name).rename(old / name.replace("_ses-a", ""))
    run(copy, "--fmriprep", "--participant-label", "one")
    assert (list(old.iterdir()), sorted(each.name for each in new.iterdir())) == ([], names)

    anat = copy / "bids/sub-one/ses-a/anat"
    shutil.copy(anat / "sub-one_ses-a_acq-mprage_T1w.nii.gz", anat / "sub-one_ses-a_acq-a_T1w.nii.gz")
    shutil.copytree(*(copy / f"out/.work/sub-one_ses-a_acq-{name}_T1w" for name in ("mprage", "a")))
    assert "kept" not in run(copy, "--fmriprep", "--participant-label", "one")
    assert (read_record(path).smriprep_files, sorted(each.name for each in new.iterdir())) == ([], names)
    assert (copy / "out" / FREESURFER / "sub-one_ses-a").resolve().name == "sub-one_ses-a_acq-a"


def test_our_subject_returns_beside_a_users_file_and_an_old_one_must_not_be_used(copy):
    folder, chosen = copy / "out" / FREESURFER / "sub-two_ses-2", ("--participant-label", "two", "--session-label", 2)
    ours = {path for path in folder.rglob("*") if path.is_file()}
    for name in ("surf/lh.mine", "mri/mine.mgz"):
        (folder / name).write_text("mine")
    assert "removed" in run(copy, *chosen, "--until", "mask", "--extraction", "dual-curve")
    assert not any(path.exists() for path in ours)
    assert "kept" not in run(copy, *chosen, "--fmriprep")
    assert all(path.exists() for path in (*ours, folder / "surf/lh.mine"))
    if "READERS" in os.environ:
        assert_fmriprep_takes(copy, copy / "fmriprep", "two", "smriprep", ("--session-label", "2"), ["sub-two_ses-2"])

    (folder / "mri/wm.mgz").write_text("edited")
    assert "must not be used" not in run(copy, *chosen, "--fmriprep")
    seeds = make_bids(copy / "edits", {"sub-two_ses-2_seeds.tsv": b"x\ty\tz\ttissue\n25\t0\t20\tCSF\n"})
    for _ in range(2):
        assert "must not be used" in run(copy, *chosen, "--fmriprep", "--edits", seeds)
    assert "old_freesurfer_subject" in record(copy / "out", "sub-two_ses-2_T1w")["flags"]


def assert_fmriprep_takes(study, scratch, subject, folder, options, scans):
    """Its own workflow finds the files of these scans, and repeats none of our work."""
    bids, out = shutil.copytree(study / "bids", scratch / "bids"), study / "out"
    make_bids(bids, {"sub-two/ses-2/anat/sub-two_ses-2_T2w.nii.gz": next(bids.rglob("*_ses-2_T1w.nii.gz"))})
    words = (Path(os.environ["READERS"], "bin/python"), ROOT / "tests/real/build_fmriprep.py", bids, scratch / "out")
    words += ("participant", "--participant-label", subject, *options, "-w", scratch / "work", "--anat-only")
    words += ("--derivatives", f"anat={out / 'sourcedata' / folder}", "--skip-bids-validation")
    words += ("--fs-subjects-dir", out / FREESURFER, "--fs-no-resume", "--no-msm", "--notrack")
    environment = os.environ | {"TEMPLATEFLOW_HOME": str(scratch / "templateflow"), "NO_ET": "1"}
    environment["FREESURFER_HOME"] = str(scratch)  # any folder will do to build the workflow
    done = in_namespaces('"$@"', *words, kinds="-rn", env=environment, cwd=scratch)
    assert done.returncode == 0, done.stderr
    built = sorted(json.loads(done.stdout.splitlines()[-1]), key=lambda each: each["freesurfer"])
    assert [each["freesurfer"] for each in built] == scans
    for each in built:
        assert each["freesurfer"].startswith(Path(each["t1w"]).name.partition("_desc")[0])
        assert "ValidateSubjectDir" in each["interfaces"]
        repeated = "ReconAll|FAST|Atropos|Normalization|^(FixHeader)?Registration"
        assert [name for name in each["interfaces"] if re.search(repeated, name)] == []


@pytest.mark.thorough
@pytest.mark.skipif("READERS" not in os.environ, reason="run `make test-all`")
@pytest.mark.parametrize(
    ("subject", "folder", "options", "scans"),
    [
        ("one", "smriprep", (), ["sub-one_ses-a_acq-mprage"]),
        ("two", "smriprep", ("--session-label", "2"), ["sub-two_ses-2"]),
        ("two", "smriprep", ("--subject-anatomical-reference", "sessionwise"), ["sub-two_ses-1", "sub-two_ses-2"]),
        ("two", "smriprep-first", (), ["sub-two_ses-1"]),
    ],
)
def test_fmriprep_repeats_none_of_our_work(visits, tmp_path, subject, folder, options, scans):
    assert_fmriprep_takes(visits, tmp_path, subject, folder, options, scans)
