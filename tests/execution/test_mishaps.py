"""Whatever happens to a run, the next one ends with the very same results."""

import os
import random
import shlex
import shutil
import signal
import subprocess
import sys
import time

import pytest

from tests.support import SMALL, derivatives, in_namespaces
from validation.support import ROOT, command, cortiflow, record

MASK = "desc-brain_mask.nii.gz"


@pytest.fixture
def expected(finished_study):
    return derivatives(finished_study / "out")


@pytest.mark.thorough
def test_twenty_kills_and_an_interrupt_at_random_moments(finished_study, tmp_path, expected):
    rng, out = random.Random(0), tmp_path / "out"
    words = command(finished_study / "bids", out, "participant", *SMALL)
    nodes = [node for node in record(finished_study / "out")["seconds"] if not node.startswith("score")]
    moments = [*sorted(rng.choices(range(len(nodes)), k=17)), *[None] * 4]  # the last ones strike the publishing
    for count, moment in enumerate(moments):
        if moment is None:
            shutil.rmtree(out / "sub-demo", ignore_errors=True)
        with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, start_new_session=True) as run:
            assert any(f"({(moment or 0) + 1}/" in line for line in run.stderr)
            while moment is None and run.poll() is None and not (out / "sub-demo/anat").exists():
                time.sleep(0.001)
            time.sleep(rng.uniform(0, 0.01 if moment is None else 0.2))
            if count % 2:
                run.kill()  # the parent alone
            else:
                os.killpg(run.pid, signal.SIGKILL if count else signal.SIGINT)
            assert "Traceback" not in run.stderr.read()  # ends only when the worker is gone too
        if (out / "sub-demo/anat").exists():
            visible = {name: content for name, content in derivatives(out).items() if not name.startswith(".")}
            assert visible.items() <= expected.items()
            assert record(out)["status"] != "done" or visible == expected
    assert cortiflow(*words[3:]).returncode == 0
    assert derivatives(out) == expected


def test_a_full_disk(finished_study, tmp_path, expected):
    disk, run = (
        tmp_path / "disk",
        shlex.join(command(finished_study / "bids", tmp_path / "disk", "participant", *SMALL)),
    )
    disk.mkdir()
    script = f"""
        mount -t tmpfs -o size=5m none "$1"
        {run} || echo "work folder full: $?"
        cp -r "$3" "$2/work"; rm -r "$1/.work"; mount -o remount,size=3m "$1"
        {run} -w "$2/work" || echo "output folder full: $?"
        cp -r "$1" "$2/partial"; mount -o remount,size=100m "$1"
        {run} -w "$2/work"
        cp -r "$1" "$2/whole"
    """
    done = in_namespaces(script, disk, tmp_path, finished_study / "out/.work")
    assert done.stdout.splitlines() == ["work folder full: 1", "output folder full: 1"], done.stderr
    assert done.stderr.count(". Check the space") == 2
    assert "Traceback" not in done.stderr
    assert record(tmp_path / "partial")["status"] != "done"
    assert derivatives(tmp_path / "partial") == {}
    assert derivatives(tmp_path / "whole") == expected


def test_a_disk_that_fills_during_a_rerun_leaves_every_earlier_file(study, expected):
    (disk := study / "disk").mkdir()
    shutil.move(study / "out/.work", study / "work")
    words = ("participant", "--until", "tissue", "--tissue", "dual-front", "-w", study / "work", *SMALL)
    script = f"""
        mount -t tmpfs none "$1"; cp -r "$2/out/." "$1"
        mount -o remount,size=$(( $(du -sk "$1" | cut -f1) + 600 ))k "$1"
        {shlex.join(command(study / "bids", disk, *words))} || cp -r "$1" "$2/after"
    """
    assert "left as they were" in in_namespaces(script, disk, study).stderr
    assert derivatives(study / "after") == expected


@pytest.mark.parametrize(("out", "work"), [("out", "other"), ("other", "work")])
def test_a_second_run_waits_when_it_shares_either_folder(finished_study, tmp_path, expected, out, work):
    def start(out, work):
        words = command(finished_study / "bids", tmp_path / out, "participant", "--until", "mask", *SMALL)
        return subprocess.Popen([*words, "-w", tmp_path / work], stderr=-1, text=True, start_new_session=True)

    with start("out", "work") as first:
        assert any("conform" in line for line in first.stderr)
        os.killpg(first.pid, signal.SIGSTOP)
        with start(out, work) as second:
            try:
                assert any("waiting for another run" in line for line in second.stderr)
            finally:
                os.killpg(first.pid, signal.SIGCONT)
            assert "0 nodes computed" in second.stderr.read()
    assert (first.returncode, second.returncode) == (0, 0)
    assert derivatives(tmp_path / out)[MASK] == derivatives(tmp_path / "out")[MASK] == expected[MASK]


def test_a_first_run_with_the_install_the_data_and_the_home_read_only(finished_study, tmp_path, expected):
    locked = tmp_path / "locked"
    shutil.copytree(ROOT / "cortiflow", locked / "cortiflow", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(finished_study / "bids", locked / "bids")
    words = command(locked / "bids", tmp_path / "out", "participant", "--until", "mask", *SMALL)
    script = 'mount --bind -o ro "$HOME" "$HOME"; cd "$HOME"; if touch probe; then exit 9; fi; "$@"'
    # OpenBLAS's variables can choose other vector extensions, and so other last digits.
    kept = {name: value for name, value in os.environ.items() if name.startswith(("PATH", "OPENBLAS"))}
    done = in_namespaces(script, *words, env=kept | {"HOME": str(locked)})
    assert done.returncode == 0, done.stderr
    assert "compiling for this CPU" in done.stderr
    assert list((tmp_path / "out/.work/cortiflow-kernels").iterdir())
    assert derivatives(tmp_path / "out")[MASK] == expected[MASK]


WATCHER = """
import os, sys
def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        print("NETWORK", event, file=sys.stderr)
sys.addaudithook(watch)
print("watching", file=sys.stderr)
"""


def test_a_whole_run_without_a_network_in_folders_with_odd_names(finished_study, tmp_path, expected):
    root = tmp_path / """it's "50%" $HOME café"""
    shutil.copytree(finished_study / "bids", root / "bids")
    (tmp_path / "sitecustomize.py").write_text(WATCHER)
    environment = {name: value for name, value in os.environ.items() if not name.endswith("NO_ET")}
    script = '"$@" participant --voxel-mm 2 --nprocs 2; "$@" group'
    words = command(root / "bids", root / "out")
    done = in_namespaces(script, *words, kinds="-rn", env=environment | {"PYTHONPATH": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("watching") >= 3  # two commands and a worker
    assert "NETWORK" not in done.stderr
    assert derivatives(root / "out") == expected


def test_a_damaged_kernel_is_compiled_again(tmp_path):
    program = (
        "import numpy as np; from cortiflow import kernel_cache as cache\n"
        "from cortiflow.algorithms.numerics.kernels import kernel\n"
        "cache.on_compile.append(lambda: print('compiled'))\n"
        "print(kernel(lambda x: x.sum())(np.arange(5)))"
    )

    def run():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=env).stdout.split()

    assert [run(), run()] == [["compiled", "10"], ["10"]]
    (stored,) = (tmp_path / "cortiflow-kernels").iterdir()
    stored.write_bytes(stored.read_bytes()[:-100])
    assert run() == ["compiled", "10"]
