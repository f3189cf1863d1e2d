"""Every method and every option on a real head, in a few runs that share a work folder."""

import pandas as pd
import pytest

from cortiflow.cli.parser import study_parser
from cortiflow.settings import METHODS, SPACES
from tests.surfaces import assert_sound
from validation.runs import Run
from validation.support import SHARED, cortiflow, dice, make_bids, voxels

pytestmark = pytest.mark.real

RECONS, EXPERTS = SHARED / "data/recons", SHARED / "data/experts"
RUNS = {
    "papers": "--extraction dual-curve --tissue dual-front --cortex level-set --atlas desikan "
    "--freesurfer --fmriprep --smooth-mm 10 --gyrification --write-graph "
    f"--truth {RECONS}/derivatives/truth --edits edits --output-spaces {' '.join(SPACES)}",
    "watershed": "--extraction watershed --until mask --config config.toml --bids-filter-file filter.json --verbose",
    "lcv-em": "--extraction lcv-em --contrasts T1w --refine-with T2w --until mask "
    " --nprocs 2 --omp-nthreads 2 --mem-gb 4 --stop-on-first-crash",
    "published": "--as-published watershed dual-front --until tissue",
    "coarse": "--extraction auto --tissue afcm --until tissue --voxel-mm 2 --use-plugin Linear --skip-bids-validation",
}
TOGETHER = "--extraction none --cortex coupled --longitudinal --average-runs --session-label 1 2 --prune-work-dir"
IN_OTHER_TESTS = {"--sample", "--wait", "--dry-run"}  # and all that start with --slurm


@pytest.fixture(scope="module")
def run(module_path):
    (module_path / "config.toml").write_text("[watershed]\nheight = 0\n")
    (module_path / "filter.json").write_text('{"t1w": {"run": null}}')
    make_bids(module_path / "edits", {"sub-aomic1_seeds.tsv": b"x\ty\tz\ttissue\n25\t0\t30\tWM\n"})

    def start(name, *more):
        words = ("participant", "--participant-label", "aomic1", "--work-dir", "work", *RUNS[name].split(), *more)
        process = cortiflow(RECONS, module_path / name, *words, cwd=module_path)
        assert process.returncode == 0, process.stderr
        return Run(RECONS, module_path / name, process)

    return start


def test_no_method_or_option_is_left_out():
    words = {"--help", "--version", "--participant-label", "--work-dir", "--reports-only", *IN_OTHER_TESTS}
    words |= set(" ".join([*RUNS.values(), TOGETHER]).split())
    options = [action.option_strings for action in study_parser()._actions if action.option_strings]
    assert [names for names in options if not (words & set(names) or names[0].startswith("--slurm"))] == []
    assert {name for table in METHODS.values() for name in table} <= words


def test_the_papers_methods_with_every_export(run):
    done = run("papers")
    assert (done.scores.loc["aomic1", ["mask_dice", "ribbon_dice", "dice_hippo"]] >= [0.96, 0.855, 0.86]).all()
    assert_sound(done.out / "sub-aomic1/anat/sub-aomic1")
    record = done.records["aomic1"]
    assert (record.edits, "stats/aseg.stats" in record.freesurfer_files) == (["sub-aomic1_seeds.tsv"], True)
    assert all(any(space in name for name in record.files) for space in ("fsLR", "164k", "41k", "cAsym", "aSym"))
    (done.out / "sub-aomic1.html").unlink()
    assert "<h3>Dual curves</h3>" in (run("papers", "--reports-only").out / "sub-aomic1.html").read_text()


@pytest.mark.parametrize("name", ["watershed", "lcv-em", "coarse"])
def test_the_other_masks(run, name):
    assert run(name).scores.mask_dice["aomic1"] >= 0.95


def test_a_rescan_as_a_session_and_as_a_run(tmp_path):
    first, second = (EXPERTS / f"sub-1018/ses-{n}/anat/sub-1018_ses-{n}_T1w.nii.gz" for n in (1, 2))
    images = {f"sub-a/ses-1/anat/sub-a_ses-1_run-{run}_T1w.nii.gz": scan for run, scan in ((1, first), (2, second))}
    bids = make_bids(tmp_path / "bids", images | {"sub-a/ses-2/anat/sub-a_ses-2_T1w.nii.gz": second})
    for level in ("participant", "group"):
        process = cortiflow(bids, tmp_path / "out", level, *TOGETHER.split())
        assert process.returncode == 0, process.stderr
    changes = pd.read_csv(tmp_path / "out/group/changes.tsv", sep="\t", index_col="measure").change_pct
    assert changes[["gm_ml", "thickness_mm", "Left-Hippocampus_ml"]].abs().max() < 2.5
    assert (
        dice(voxels(tmp_path / "out/sub-a/ses-1/anat/sub-a_ses-1_desc-brain_mask.nii.gz") > 0, voxels(first) > 0) > 0.97
    )


def test_two_papers_as_published(run):
    assert run("published").scores.mask_dice["aomic1"] >= 0.9
