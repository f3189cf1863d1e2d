import json
import shutil
from collections import Counter

import pandas as pd
import pytest

from tests.support import SMALL
from validation.support import cortiflow, make_bids, record

MASKS = ["auto", *(f"{name}{how}" for name in ("dual-curve", "watershed", "lcv-em") for how in ("", "-published"))]
TISSUES = ["afcm", "afcm-published", "dual-front", "dual-front-published"]
CORTICES = ["coupled", "coupled-published", "level-set", "level-set-published"]
CHAINS = ["chen-published", "cho-chen-goldenberg-published"]
BIDS, TRUTH = "sourcedata/simulated", "sourcedata/simulated/derivatives/truth"


@pytest.fixture(scope="module")
def swept(module_path):
    run = cortiflow("demo", module_path / "out", "--sweep", *SMALL)
    assert run.returncode == 0, run.stderr
    assert "[17/17] sub-demo_T1w by cho-chen-goldenberg-published done" in run.stderr
    return module_path / "out"


@pytest.fixture
def copy(swept, tmp_path):
    return shutil.copytree(swept, tmp_path / "out", ignore=shutil.ignore_patterns(".work"))


def sweep(out, *options):
    return cortiflow("sweep", out / BIDS, out, "--truth", out / TRUTH, *SMALL, *options)


def scores(out):
    return pd.read_csv(out / "sweep.tsv", sep="\t")


def test_each_method_has_the_rows_that_it_decides(swept):
    table = scores(swept)
    assert table.groupby("method").structure.agg(list).to_dict() == (
        {name: ["mask"] for name in MASKS}
        | {name: ["GM", "WM", "CSF"] for name in TISSUES}
        | {name: ["ribbon"] for name in CORTICES}
        | {name: ["mask", "GM", "WM", "CSF", "ribbon"] for name in CHAINS}
    )
    worst = table.groupby("structure").dice.min()
    assert (worst[["mask", "WM", "ribbon"]] > [0.8, 0.86, 0.69]).all(), table  # 0.02 below today's
    assert table[table.structure == "ribbon"].dice.is_unique


def test_the_table_is_that_of_compare(swept, tmp_path):
    cortiflow("compare", swept / "chen-published", "--truth", swept / TRUTH, "--output", tmp_path / "one.tsv")
    own = scores(swept).query("method == 'chen-published'").reset_index(drop=True)
    pd.testing.assert_frame_equal(own, pd.read_csv(tmp_path / "one.tsv", sep="\t"))


def test_shared_stages_are_computed_once(swept):
    folders = (swept / name for name in (*MASKS, *TISSUES, *CORTICES, *CHAINS))
    computed = Counter(node for folder in folders for node in record(folder)["recomputed"])
    assert [computed[node] for node in ("align", "extract", "classify", "fill", "surfaces")] == [1, 7, 6, 3, 6]


def test_the_chains_are_named_in_sidecars_and_reports(swept):
    for chain in CHAINS:
        steps = json.loads((swept / chain / "sub-demo/anat/sub-demo_hemi-L_pial.json").read_text())["CortiflowSteps"]
        assert all(steps[node]["as_published"] for node in ("extract", "classify", "surfaces"))
        assert (swept / chain / "sub-demo.html").read_text().count("as published (") == 3


def test_the_page_stands_alone_with_a_time_and_a_picture_for_each_row(swept):
    page = (swept / "sweep.html").read_text()
    assert page.count('src="data:image/jpeg') == page.count("<circle") == len(scores(swept)) == 33
    assert page.count("src=") == 33
    assert f">{record(swept / 'coupled-published')['seconds']['surfaces']:.1f}</td></tr>" in page


def test_it_goes_on_past_failures_skips_scans_without_truth_and_repeats_nothing(swept, copy):
    make_bids(copy / BIDS, {f"sub-{name}/anat/sub-{name}_T1w.nii": b"damaged" for name in "ab"})
    mask = copy / TRUTH / "sub-demo/anat/sub-demo_desc-brain_mask.nii.gz"
    make_bids(copy / TRUTH, {"sub-a/anat/sub-a_desc-brain_mask.nii.gz": mask})
    run = sweep(copy)
    assert run.returncode == 1
    assert "sub-b_T1w is skipped: it has no truth" in run.stderr
    assert run.stderr.count("FAILED") == run.stderr.count("done: 0 nodes computed") == 17
    assert scores(copy).equals(scores(swept))
    assert (copy / "sweep.html").read_text().count("sub-a_T1w.nii: the file is truncated") == 17
    assert "afcm: 1 done, 0 running, 0 queued, 1 failed" in cortiflow("status", copy).stdout
    assert sweep(copy, "--participant-label", "demo", "--reports-only").returncode == 0


def test_results_of_other_settings_are_not_scored(copy):
    (copy / "mine.toml").write_text('tissue = "dual-front"\n[coupled]\nsmoothing = 0.3\n')
    run = sweep(copy, "--reports-only", "--config", copy / "mine.toml")
    assert (run.returncode, "ignores: tissue" in run.stderr) == (1, True)
    assert "coupled: sub-demo_T1w has no result with these settings" in run.stderr
    assert "coupled" not in set(scores(copy).method)


def test_a_truth_of_other_scans_stops_it_before_any_work(swept, tmp_path):
    truth = make_bids(tmp_path / "truth", {"sub-x/anat/sub-x_dseg.nii": b""})
    run = cortiflow("sweep", swept / BIDS, tmp_path / "out", "--truth", truth)
    assert (run.returncode, "has no truth for these scans" in run.stderr) == (2, True)
    assert not (tmp_path / "out").exists()
