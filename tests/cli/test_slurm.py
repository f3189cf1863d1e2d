import getpass
import os
import re
import shlex
import shutil
import subprocess
import time

import pandas as pd
import pytest

from cortiflow.cluster.plan import chunk_size
from cortiflow.cluster.slurm_queue import queued_jobs
from tests.support import SMALL, copies_of_the_head, derivatives
from validation.support import SHARED, cortiflow, make_bids, record

ODD = """it's "50%a" $HOME `x` #café"""
MASK = "desc-brain_mask.nii.gz"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A real SLURM on this machine, which takes two tasks in an array."""
    tool, folder = SHARED / "tools/local-slurm", tmp_path_factory.mktemp("slurm")
    if not (tool.exists() and shutil.which("slurmctld") and os.geteuid() == 0):
        pytest.skip("needs ../shared, SLURM's packages, and root")
    with pytest.MonkeyPatch.context() as patch:
        try:
            subprocess.run([tool, "start", folder], check=True, stdout=subprocess.DEVNULL)
            patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
            with (folder / "slurm.conf").open("a") as config:
                print("SchedulerParameters=max_array_tasks=2,batch_sched_delay=0,sched_interval=1", file=config)
            subprocess.run(["scontrol", "reconfigure"], check=True)
            yield
            subprocess.run(["scancel", "--user", getpass.getuser()])
        finally:
            subprocess.run([tool, "stop", folder])


def until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("waited two minutes in vain")


def test_a_study_runs_as_one_array_and_again_only_what_is_missing(cluster, finished_study, tmp_path):
    bids, out = copies_of_the_head(finished_study, tmp_path / ODD / "bids", "a"), tmp_path / ODD / "out"
    make_bids(bids, {f"sub-{name}/anat/sub-{name}_T1w.nii": b"damaged" for name in "bc"})
    words = (bids, out, "participant", *SMALL, "--slurm", "--slurm-partition", "main", "--nprocs", 1)
    run = cortiflow(*words, "--wait", "--slurm-args=--comment='a b'")
    assert run.returncode == 1, run.stderr
    assert "of 2 tasks" in run.stdout
    assert "1 done, 0 running, 0 queued, 2 failed" in run.stdout
    assert "sub-c_T1w.nii: the file is truncated" in run.stdout
    assert derivatives(out, "a") == derivatives(finished_study / "out", "demo")
    assert pd.read_csv(out / "group/scans.tsv", sep="\t").status.tolist() == ["done", "failed", "failed"]
    assert len(list(out.glob("logs/slurm-*.log"))) == 3
    again = cortiflow(*words, "--dry-run")
    assert "1 scans are done, 0 are running or queued, and 2 are to run" in again.stderr
    assert "chunks=(\n    sub-b\n    sub-c\n)" in again.stdout
    assert "3 are to run" in cortiflow(*words, "--dry-run", "--tissue", "dual-front").stderr


def test_a_cancelled_array_is_explained_and_its_resubmission_finishes(cluster, tmp_path):
    scan, out = SHARED / "data/field/sub-old/anat/sub-old_T1w.nii.gz", tmp_path / "out"
    bids = make_bids(tmp_path / "bids", {f"sub-{name}/anat/sub-{name}_T1w.nii.gz": scan for name in "ab"})
    words = (bids, out, "participant", *SMALL, "--until", "mask", "--slurm", "--nprocs", 1, "--slurm-chunk", 1)
    words += ("--slurm-account", "lab", "--slurm-partition", "main", "--slurm-time", "0:10:00", "--slurm-args=--nice")
    job = cortiflow(*words, "--slurm-max-running", 1).stdout.split("Submitted array ")[1].split(",")[0]
    until(lambda: any("align" in log.read_text() for log in out.glob("logs/slurm-*.log")))
    subprocess.run(["scancel", "--full", "--signal=STOP", f"{job}_0"], check=True)
    assert "0 done, 1 running, 1 queued, 0 failed" in cortiflow("status", out).stdout
    assert "2 are running or queued, and 0 are to run" in cortiflow(*words).stdout
    subprocess.run(["scancel", job], check=True)
    until(lambda: not queued_jobs())
    status = cortiflow("status", out)
    assert status.returncode == 1
    assert f"sub-a_T1w  SLURM job {job}_0 was cancelled" in status.stdout
    assert f"sub-b_T1w  SLURM job {job}_1 ended before it started" in status.stdout
    assert pd.read_csv(out / "group/scans.tsv", sep="\t").status.tolist() == ["unfinished"] * 2
    assert not list(out.glob("sub-*/anat/*"))
    assert cortiflow(*words, "--wait").returncode == 0
    assert cortiflow("scan", scan, here := tmp_path / "here", *SMALL, "--until", "mask").returncode == 0
    assert derivatives(out, "a")[MASK] == derivatives(out, "b")[MASK] == derivatives(here, "old")[MASK]


@pytest.mark.parametrize("plugin", ["SLURM", "SLURMGraph", "MultiProc"])
@pytest.mark.thorough
def test_nipypes_own_plugins(request, study, finished_study, plugin):
    if plugin != "MultiProc":
        request.getfixturevalue("cluster")
    for node in ("mask/require_brain", "mask/extract", "cortex/export_cortex"):
        shutil.rmtree(study / "out/.work/sub-demo_T1w" / node)
    shutil.rmtree(study / "out/sub-demo")
    (study / "plugin.yml").write_text(f"plugin: {plugin}\nplugin_args:\n  sbatch_args: --time=5\n")
    run = cortiflow(study / "bids", study / "out", "participant", *SMALL, "--use-plugin", study / "plugin.yml")
    assert run.returncode == 0, run.stderr
    assert record(study / "out")["recomputed"] == ["require_brain", "extract", "export_cortex"]
    assert derivatives(study / "out") == derivatives(finished_study / "out")
    assert bool(list((study / "out/.work").rglob("batchscript*"))) == (plugin != "MultiProc")


def test_a_refusal_by_slurm_is_passed_on(cluster, finished_study, tmp_path):
    run = cortiflow(finished_study / "bids", tmp_path, "participant", "--slurm", "--slurm-partition", "nowhere")
    assert (run.returncode, "invalid partition" in run.stderr.lower()) == (2, True)


def shown(job, *fields):
    text = subprocess.check_output(["scontrol", "show", "job", "--oneliner", job], text=True)
    return [re.search(rf" {field}=(\S+)", text)[1] for field in fields]


def test_our_flags_beat_the_environment_and_the_users_options_join_ours(cluster, finished_study, tmp_path):
    held = subprocess.check_output(["sbatch", "--parsable", "--hold", "--wrap=true"], text=True, cwd=tmp_path).strip()
    hostile = {"SBATCH_ACCOUNT": "other", "SBATCH_PARTITION": "nowhere", "SBATCH_TIMELIMIT": "1"}
    environment = os.environ | hostile | {"SQUEUE_PARTITION": "nowhere", "SQUEUE_STATES": "R"}
    flags = ("--slurm-account", "lab", "--slurm-partition", "main", "--slurm-time", 20)
    words = (finished_study / "bids", tmp_path, "participant", "--slurm", *flags)
    run = cortiflow(*words, f"--slurm-args=--mem-per-cpu=1G -d afterok:{held}", env=environment)
    assert run.returncode == 0, run.stderr
    array, group = re.findall(r"(?:array|job) (\d+)", run.stdout)
    assert shown(array, "Account", "Partition", "TimeLimit", "MinMemoryCPU") == ["lab", "main", "00:20:00", "1G"]
    assert re.fullmatch(rf"afterany:{array}\D.*,afterok:{held}\D.*", *shown(group, "Dependency"))
    assert "1 queued, 0 failed" in cortiflow("status", tmp_path, env=environment).stdout
    assert "0 are to run" in cortiflow(*words, env=environment).stdout
    subprocess.run(["scancel", group, array, held], check=True)


def test_another_cluster_is_followed_and_a_refused_group_job_says_what_is_queued(finished_study, tmp_path):
    """Stand-ins, since several clusters need an accounting database."""
    for name, body in {
        "sbatch": 'case "$*" in *afterany:7*--clusters=far*) echo over the limit >&2; exit 1;; *) echo "7;far";; esac',
        "squeue": 'case "$*" in *--clusters=far*) printf "CLUSTER: far\\n7_0|PENDING|Priority|\\n";; esac',
    }.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    words = (finished_study / "bids", tmp_path / "out", "participant", "--slurm", "--slurm-args=-M near,far")
    run = cortiflow(*words, env=os.environ | {"PATH": str(tmp_path)})
    assert (run.returncode, "array 7 is queued" in run.stderr, "over the limit" in run.stderr) == (1, True, True)
    assert "1 queued" in cortiflow("status", tmp_path / "out", env=os.environ | {"PATH": str(tmp_path)}).stdout


def test_a_dry_run_writes_nothing_and_paths_stay_text_in_its_script(finished_study, tmp_path):
    bids, out = copies_of_the_head(finished_study, tmp_path / ODD / "bids", "abc"), tmp_path / ODD / "out"
    options = ("--slurm-account", "lab", "--slurm-time", "1:30:00", "--mem-gb", 3, "--slurm-chunk", 2)
    script = cortiflow(bids, out, "participant", "--slurm", "--dry-run", *options).stdout
    assert not out.exists()
    directives = {shlex.split(line[8:])[0] for line in script.splitlines() if line.startswith("#SBATCH")}
    assert {"--account=lab", "--time=1:30:00", "--mem=3072M", "--array=0-1%50"} <= directives
    echo = script.replace("\nexec ", "\nprintf '%s\\n' ")
    words = subprocess.check_output(["bash", "-c", echo], text=True, env={"SLURM_ARRAY_TASK_ID": "0"}).splitlines()
    assert words[4:7] == [str(bids), str(out), "participant"]
    assert words[-3:] == ["--participant-label", "sub-a", "sub-b"]


@pytest.mark.parametrize(
    ("subjects", "wanted", "limit", "size"), [(6, None, 1001, 1), (10_000, None, 1001, 50), (10_000, 2, 1001, 10)]
)
def test_chunks_keep_the_array_within_its_limit(subjects, wanted, limit, size):
    assert chunk_size(subjects, wanted, limit) == size


@pytest.mark.parametrize("damaged", [True, pytest.param(False, marks=pytest.mark.thorough)])
def test_a_sweep_runs_as_one_array_and_a_last_job_writes_its_page(cluster, finished_study, tmp_path, damaged):
    bids, out = (
        copies_of_the_head(finished_study, tmp_path / ODD / "bids", ["demo"] * (not damaged)),
        tmp_path / ODD / "out",
    )
    if damaged:
        make_bids(bids, {"sub-demo/anat/sub-demo_T1w.nii": b"damaged"})
    words = ("sweep", bids, out, "--truth", finished_study / "bids/derivatives/truth", *SMALL, "--slurm", "--nprocs", 1)
    run = cortiflow(*words, "--wait")
    assert (run.returncode, run.stderr) == (int(damaged), "")
    assert run.stdout.count(f": {1 - damaged} done, 0 running, 0 queued, {int(damaged)} failed") == 17
    assert len(pd.read_csv(out / "sweep.tsv", sep="\t")) == (0 if damaged else 33)
    assert (out / "sweep.html").read_text().count("the file is truncated") == 17 * damaged
    assert f"and {int(damaged)} are to run" in cortiflow(*words, "--dry-run").stderr
