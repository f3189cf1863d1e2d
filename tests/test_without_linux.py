"""What macOS lacks or adds, imitated here. This is no run on a Mac."""

import os
import shutil
from collections import Counter

from tests.support import SMALL
from validation.support import cortiflow, record

# Python reads this at the start of every process, so of the workers too.
NOT_LINUX = """
import ctypes, mmap, os, pathlib, sys

del os.sched_getaffinity, os.sched_setaffinity, os.posix_fadvise, mmap.MADV_HUGEPAGE
library, here = ctypes.CDLL.__getattr__, pathlib.Path(__file__).parent


def without_glibc(self, name):
    if name == "mallopt":
        (here / "asked_for_mallopt").touch()
        raise AttributeError(name)
    return library(self, name)


def without_proc(event, arguments):
    if event == "open" and str(arguments[0]).startswith(("/proc/", "/sys/")):
        (here / "asked_for_proc").touch()
        raise FileNotFoundError(arguments[0])


ctypes.CDLL.__getattr__ = without_glibc
sys.addaudithook(without_proc)
"""
APPLE_DOUBLE = b"\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X        "


def test_a_study_runs_without_glibc_or_proc_among_the_finders_files(finished_study, tmp_path):
    (site := tmp_path / "site").mkdir()
    (site / "sitecustomize.py").write_text(NOT_LINUX)
    bids, out = shutil.copytree(finished_study / "bids", tmp_path / "bids"), tmp_path / "out"
    (edits := tmp_path / "edits").mkdir()
    (edits / "ratings.tsv").write_text("scan\trating\nsub-demo_T1w\tgood\n")
    for path in [*bids.rglob("*"), *edits.iterdir()]:
        path.with_name(f"._{path.name}").write_bytes(APPLE_DOUBLE)
        path.with_name(".DS_Store").write_bytes(b"\x00\x00\x00\x01Bud1")
    environment = os.environ | {"PYTHONPATH": str(site)}
    for level, options in (("participant", ("--freesurfer", *SMALL)), ("group", ())):
        run = cortiflow(bids, out, level, "--edits", edits, *options, env=environment)
        assert (run.returncode, "._" in run.stderr, "DS_Store" in run.stderr) == (0, False, False), run.stderr
    assert {path.name for path in site.glob("asked_*")} == {"asked_for_mallopt", "asked_for_proc"}
    assert record(finished_study / "out")["measures"].items() <= record(out)["measures"].items()

    # On a Mac's disk, names that differ only in case are one file.
    names = Counter(str(path).casefold() for path in out.rglob("*"))
    assert (len(names) > 300, [name for name, count in names.items() if count > 1]) == (True, [])
