"""A study that runs for months: changed files, changed flags, and scans that come and go."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from cortiflow import files
from cortiflow.bids_specs.records import find_records
from cortiflow.cli.main import main
from tests.support import SMALL, derivatives
from validation.support import cortiflow, make_bids, record

ANAT = "sub-demo/anat/sub-demo_"


@pytest.fixture
def group(study, capsys):
    def run(bids="bids"):
        status = main([str(study / bids), str(study / "out"), "group"])
        return status, pd.read_csv(study / "out/group/scans.tsv", sep="\t", index_col="scan"), capsys.readouterr().err

    return run


def add_scan(study, name, **changes):
    """A copy of the finished scan and of its record."""
    model = find_records(study / "out", ["demo"])[0]
    (scan := study / f"bids/{name.split('_')[0]}/anat/{name}_T1w.nii.gz").parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(study / f"bids/{ANAT}T1w.nii.gz", scan)
    replace(model, name=name, folder=f"{name.split('_')[0]}/anat", source=str(scan), **changes).save(study / "out")
    return scan


def test_changed_files_are_kept_and_what_is_removed_or_dropped_is_named(study):
    edits = make_bids(study / "edits", {"sub-demo_desc-keep_mask.nii.gz": study / "mask.nii.gz"})
    shutil.copy(study / f"out/{ANAT}desc-brain_mask.nii.gz", study / "mask.nii.gz")
    mine = [study / "out" / name for name in (f"{ANAT}desc-brain_mask.json", f"{ANAT}dseg.nii.gz", "sub-demo.html")]
    for path in mine:
        path.write_text("mine")
    description = json.loads((study / "out/dataset_description.json").read_text()) | {"License": "CC0"}
    (study / "out/dataset_description.json").write_text(json.dumps(description))
    words = (study / "bids", study / "out", "participant", "--until", "mask", *SMALL)
    said = cortiflow(*words, "--edits", edits).stderr
    assert all(path.name in said for path in mine)
    assert "removed" in said
    assert "sub-demo_desc-ribbon_mask.nii.gz" in said
    assert set(derivatives(study / "out")) == {"desc-brain_mask.nii.gz", "desc-brain_mask.json", "dseg.nii.gz"}
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert json.loads((study / "out/dataset_description.json").read_text())["License"] == "CC0"
    mine[0].unlink()
    assert "sub-demo_desc-keep_mask.nii.gz is no longer applied" in cortiflow(*words).stderr
    assert (record(study / "out")["kept"], "Sources" in mine[0].read_text()) == ([], True)


def test_an_edited_table_is_kept_and_one_of_an_earlier_release_is_copied(study, group):
    (table := study / "out/group/scans.tsv").parent.mkdir()
    table.write_text("earlier")
    assert group()[1].status.tolist() == ["done"]
    assert [path.read_text() for path in table.parent.glob("earlier_*")] == ["earlier"]
    table.write_text("scan\tage\nsub-demo\t70\n")
    _, kept, said = group()
    assert (kept.age.tolist(), "new_scans.tsv" in said) == ([70], True)
    assert "gm_ml" in table.with_name("new_scans.tsv").read_text()


def test_who_differs_and_in_what(study, group):
    model = find_records(study / "out")[0]
    add_scan(study, "sub-edited", inputs=model.inputs | {"edit sub-edited_seeds.tsv": {"sha256": ""}})
    add_scan(study, "sub-fine", settings=model.settings | {"voxel-mm": 1.0})
    add_scan(study, "sub-old", version="0.0.1")
    status, table, said = group()
    assert (status, table.edited.tolist()) == (0, [False, True, False, False])
    assert (table.settings != table.settings["sub-demo"]).tolist() == [False, False, True, False]
    assert table.version["sub-old"] == "0.0.1"
    for text in (said, (study / "out/group.html").read_text()):
        assert "sub-fine_T1w differs from sub-demo_T1w and 1 more: voxel-mm is 1.0, not 2.0" in text
        assert "sub-old_T1w differs from sub-demo_T1w and 1 more: version is 0.0.1" in text


def test_scans_that_have_changed_gone_or_been_averaged_are_stale(study, group):
    add_scan(study, "sub-replaced").write_bytes(b"another")
    add_scan(study, "sub-failed", status="failed").unlink()
    (scan := add_scan(study, "sub-renamed")).rename(scan.with_name("sub-renamed_run-1_T1w.nii.gz"))
    (scan := add_scan(study, "sub-annexed")).unlink()
    scan.symlink_to(study / "absent")
    runs = [add_scan(study, f"sub-both_run-{run}") for run in (1, 2)]
    first = find_records(study / "out", ["both"])[0]
    inputs = first.inputs | {f"scan {path.name}": {"sha256": files.sha256(path)} for path in runs}
    replace(first, name="sub-both", inputs=inputs, run="later").save(study / "out")
    status, table, said = group()
    done = {"sub-annexed", "sub-both", "sub-demo"}
    assert (status, set(table.index[table.status != "stale"]), set(table.gm_ml.dropna().index)) == (0, done, done)
    assert set(pd.read_csv(study / "out/group/structures.tsv", sep="\t").scan) == done
    assert all(words in said for words in ("Run the participant level on it again", "no longer in", "as sub-both_T1w"))


def test_raw_data_that_have_moved_or_are_absent_make_nothing_stale(study, group):
    (study / "bids").rename(study / "moved")
    assert group("moved")[1].status.tolist() == ["done"]
    shutil.rmtree(study / "moved/sub-demo")
    assert group("moved")[1].status.tolist() == ["done"]
