"""A record says what made each of its files, and staleness is read from that."""

from dataclasses import replace

import nibabel as nb
import numpy as np
import pandas as pd
import pytest

from cortiflow import files
from cortiflow.bids_specs.records import find_records
from cortiflow.cli.main import main
from cortiflow.version import __version__
from tests.support import SMALL, derivatives
from validation.contrasts import simulated
from validation.support import cortiflow, make_bids, record

ANAT = "sub-demo/anat/sub-demo_"
SMOOTHED = f"out/{ANAT}hemi-L_space-fsaverage_den-10k_desc-smooth10_thickness.shape.gii"


def run(study, *options):
    done = cortiflow(study / "bids", study / "out", "participant", *SMALL, *options)
    assert done.returncode == 0, done.stderr


def group(study, *options):
    assert main(list(map(str, [study / "bids", study / "out", "group", *options]))) == 0
    return pd.read_csv(study / "out/group/scans.tsv", sep="\t")


def test_numbers_that_stay_keep_the_settings_that_made_them(study):
    run(study, "--as-published", "dual-front", "--until", "tissue")
    before = group(study).iloc[0]
    run(study, "--until", "mask")
    after, settings = group(study).iloc[0], record(study / "out")["settings"]
    assert (after.gm_ml, after.settings) == (before.gm_ml, before.settings)
    assert (settings["tissue"], settings["dual-front.as_published"], settings["until"]) == (
        "dual-front",
        True,
        "tissue",
    )


def test_a_whole_rerun_that_changes_no_file_takes_the_new_version_and_keeps_the_smoothed_maps(study):
    group(study, "--smooth-mm", 10)
    replace(find_records(study / "out")[0], version="0.0.1", fingerprint="earlier").save(study / "out")
    run(study)
    assert (record(study / "out")["version"], (study / SMOOTHED).is_file()) == (__version__, True)


def test_files_whose_record_a_failure_has_emptied_do_not_stay(study):
    scan = study / f"bids/{ANAT}T1w.nii.gz"
    scan.rename(study / "scan")
    scan.write_bytes(b"")
    cortiflow(study / "bids", study / "out", "participant", *SMALL)
    (study / "scan").rename(scan)
    run(study, "--until", "mask")
    assert set(derivatives(study / "out")) == {"desc-brain_mask.nii.gz", "desc-brain_mask.json"}


@pytest.mark.parametrize(("folder", "tail"), [("edits", "desc-cut_mask"), ("bids", "label-lesion_roi")])
def test_an_edit_that_is_added_changed_or_removed_makes_its_scan_stale(study, folder, tail):
    scan, path = nb.load(study / f"bids/{ANAT}T1w.nii.gz"), study / folder / f"{ANAT}{tail}.nii.gz"
    options = ("--edits", study / "edits") * (folder == "edits")

    def draw(size):
        marked = np.zeros(scan.shape, np.uint8)
        marked[40 : 40 + size, 50:55, 50:55] = 1
        make_bids(study / folder, {f"{ANAT}{tail}.nii.gz": nb.Nifti1Image(marked, scan.affine)})

    def state(*options):
        row = group(study, *options).iloc[0]
        return (
            row.status if row.status == "done" else (row.status, row.notes.split(" has been ")[-1][:5], row.mask_ml > 0)
        )

    draw(2)
    assert state(*options) == ("stale", "added", False)
    run(study, "--until", "mask", *options)
    assert state(*options) == "done"
    draw(3)
    assert state(*options)[0] == state()[0] == "stale"
    path.unlink()
    assert state(*options) == ("stale", "remov", False)


def test_edits_that_are_out_of_reach_make_nothing_stale(study):
    make_bids(study / "edits", {"sub-demo_seeds.tsv": b"x\ty\tz\ttissue\n25\t0\t20\tWM\n"})
    run(study, "--until", "mask", "--edits", study / "edits")
    (study / "edits").rename(study / "moved")
    assert group(study).status[0] == group(study, "--edits", study / "moved").status[0] == "done"


@pytest.mark.parametrize("killed_at", [1, 2, 5])
def test_interrupted_smoothing_leaves_no_map_that_a_rerun_would_not_remove(study, monkeypatch, killed_at):
    flush, calls = files._flush, []

    def until_killed(path):
        calls.extend([path] * ("smooth" in path.name or "T1w.json" in path.name))
        if len(calls) == killed_at:
            raise KeyboardInterrupt
        flush(path)

    with monkeypatch.context() as patch:
        patch.setattr(files, "_flush", until_killed)
        assert main([str(study / "bids"), str(study / "out"), "group", "--smooth-mm", "10"]) == 130
    if killed_at == 1:  # earlier releases wrote the maps before the record
        (study / SMOOTHED).write_text("of another person")
    group(study, "--smooth-mm", 10)
    assert nb.load(study / SMOOTHED).agg_data().max() > 2
    assert {path.name for path in (study / "out/sub-demo/anat").iterdir()} == set(find_records(study / "out")[0].files)


def test_a_flair_whose_files_a_later_t1w_has_replaced_is_stale(study):
    flair, t1w = simulated("FLAIR", 2.0), study / f"bids/{ANAT}T1w.nii.gz"
    make_bids(study / "bids", {"sub-b/anat/sub-b_FLAIR.nii": nb.Nifti1Image(flair.image, flair.affine)})
    chosen = ("--participant-label", "b")
    run(study, *chosen, "--until", "mask")
    make_bids(study / "bids", {"sub-b/anat/sub-b_T1w.nii.gz": t1w})
    run(study, *chosen, "--until", "mask")
    assert group(study, *chosen).set_index("contrast").status.to_dict() == {"FLAIR": "stale", "T1w": "done"}
    assert "has since replaced its files" in (study / "out/sub-b.html").read_text()


def test_a_full_disk_is_named_by_its_file(study, monkeypatch, capsys):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(files, "_flush", full)
    assert main([str(study / "bids"), str(study / "out"), "group"]) == 1
    assert f"No space left on device: '{study / 'out/group'}" in capsys.readouterr().err
