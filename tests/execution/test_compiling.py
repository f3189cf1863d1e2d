"""Processes share the compiling of kernels."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress

import psutil

from cortiflow.execution.compiling import listed_kernels
from validation.support import ROOT

PROGRAM = """
import sys, numpy as np
from cortiflow import kernel_cache
from cortiflow.algorithms.numerics.kernels import kernel

def save(*arguments, original=kernel_cache.KernelCache.save_overload):
    print("compiled", flush=True)
    sys.stdin.read()
    original(*arguments)

def wait():
    kernel_cache.on_wait.clear()
    print("waiting", flush=True)

kernel_cache.KernelCache.save_overload = save
kernel_cache.on_wait.append(wait)
print(kernel(lambda x: x.sum())(np.arange(5)))
"""


def start(folder, program=PROGRAM):
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    return subprocess.Popen([sys.executable, "-c", program], stdin=-1, stdout=-1, text=True, env=env)


def test_a_kernel_is_compiled_once_between_processes_and_a_killed_one_holds_up_nobody(tmp_path):
    with start(tmp_path) as killed:
        assert killed.stdout.readline() == "compiled\n"
        with start(tmp_path) as one, start(tmp_path) as other:
            said = [each.stdout.readline() for each in (one, other)]
            killed.kill()
            for each in (one, other):
                each.stdin.close()
            assert said == ["waiting\n"] * 2
            assert sorted(each.stdout.read() for each in (one, other)) == ["10\n", "compiled\n10\n"]


def test_the_list_fits_the_kernels():
    """If not, run scripts/make_kernel_list.py."""
    listed = listed_kernels()
    assert len(listed) > 50
    assert [len(signature) for _, signature in listed] == [each.py_func.__code__.co_argcount for each, _ in listed]


def test_the_helper_compiles_the_last_kernel_and_ends_with_its_parent(tmp_path):
    program = (
        "from cortiflow.execution.compiling import start_helper\n"
        "print(start_helper().pid, flush=True); sys.stdin.read()"
    )
    shutil.copytree(ROOT / "cortiflow", tmp_path / "cortiflow", ignore=shutil.ignore_patterns("__pycache__"))
    with start(tmp_path, f"import sys; sys.path.insert(0, {str(tmp_path)!r}); {program}") as parent:
        helper = psutil.Process(int(parent.stdout.readline()))
        while not any(tmp_path.glob(f"cortiflow-kernels/{listed_kernels()[-1][0].__name__}-*")):
            assert helper.status() != psutil.STATUS_ZOMBIE
            time.sleep(0.1)
        parent.kill()
    with suppress(psutil.NoSuchProcess):
        while helper.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    assert len(list(tmp_path.glob("cortiflow-kernels/[!.]*"))) < 20


def test_a_stored_kernel_can_be_compiled_into_another(tmp_path):
    program = (
        "import sys; import numpy as np; from cortiflow.algorithms.numerics.kernels import kernel\n"
        "@kernel\ndef doubled(x): return 2 * x\n"
        "@kernel\ndef total(x): return doubled(x).sum()\n"
        "print(globals()[sys.argv[1]](np.arange(3)))"
    )

    def run(name):
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run([sys.executable, "-c", program, name], capture_output=True, text=True, env=env).stdout

    assert [run(name).strip() for name in ("doubled", "doubled", "total", "total")] == [*["[0 2 4]"] * 2, "6", "6"]


def test_a_scan_needs_none_of_the_parts_of_scipy_that_are_slow_to_import():
    program = "import sys, cortiflow.execution.scan; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    assert not {f"scipy.{part}" for part in ("fft", "ndimage", "optimize", "spatial")} & set(loaded)
