"""A first run's idle core compiles the kernels that its scan will need last.

`kernels.txt` comes from scripts/make_kernel_list.py. A kernel that it lacks is compiled when it is called.
"""

import importlib
import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.sigutils import normalize_signature

from cortiflow import kernel_cache

KERNELS = Path(__file__).with_name("kernels.txt")


class _TakenError(Exception):
    """Another process is compiling this kernel."""


def listed_kernels() -> list[tuple[Any, tuple[Any, ...]]]:
    """Each with the types of its arguments."""
    rows = (line.split(" ", 2) for line in KERNELS.read_text().splitlines())
    return [
        (getattr(importlib.import_module(module), name), normalize_signature(signature)[0])
        for module, name, signature in rows
    ]


@cache
def start_helper() -> subprocess.Popen[bytes] | None:
    """Once for each process. The helper ends when that does, since its input closes."""
    with suppress(OSError):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        words, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
        return subprocess.Popen(words, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, env=environment)
    return None


def _pass_on() -> None:
    raise _TakenError


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    kernel_cache.on_wait.append(_pass_on)
    for kernel, signature in reversed(listed_kernels()):
        with suppress(Exception):  # the run itself will meet it, and report it
            kernel.compile(signature)
        kernel._cache.release()
