"""The cost of a whole process. Run every benchmark on an idle machine."""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from statistics import median

import psutil

PACKAGE = Path(__file__).resolve().parents[1] / "cortiflow"
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS",
)


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_gb: float  # the sum of each process's own peak, which is no less than their joint peak

    COLUMNS = ("wall, s", "CPU, s", "peak, GB")

    def cells(self) -> tuple[str, ...]:
        return f"{self.wall_s:.1f}", f"{self.cpu_s:.1f}", f"{self.peak_gb:.2f}"


def median_cost(costs: Iterable[Cost]) -> Cost:
    return Cost(*map(median, zip(*map(astuple, costs), strict=True)))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, as docs/speed.md has it."""
    lines = ("| " + " | ".join(map(str, cells)) + " |" for cells in (header, ["---"] * len(header), *rows))
    print("", *lines, "", sep="\n", flush=True)


def measure(words: Sequence[object], cores: int = 1, variables: Mapping[str, str] | None = None) -> Cost:
    """Run a command, confined to so many cores."""
    environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(cores)) | dict(variables or {})
    allowed, peaks, ended = sorted(os.sched_getaffinity(0))[:cores], {}, threading.Event()
    cpu_before, start = _cpu_of_children(), time.perf_counter()
    with subprocess.Popen(
        list(map(str, words)),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=environment,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    ) as run:
        threading.Thread(target=_watch_memory, args=(run.pid, peaks, ended), daemon=True).start()
        output = run.communicate()[0]
    wall = time.perf_counter() - start
    ended.set()
    if run.returncode:
        sys.exit(f"failed: {' '.join(map(str, words))}\n{output.decode()[-2000:]}")
    return Cost(wall, _cpu_of_children() - cpu_before, sum(peaks.values()) * 1024 / 1e9)


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _watch_memory(pid: int, peaks_kb: dict[int, int], ended: threading.Event) -> None:
    while not ended.wait(0.2):
        with suppress(psutil.Error, OSError):
            for member in (pid, *(child.pid for child in psutil.Process(pid).children(recursive=True))):
                if peak := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{member}/status").read_text()):
                    peaks_kb[member] = int(peak[1])


def cortiflow(*words: object) -> list[object]:
    return [sys.executable, "-P", "-m", "cortiflow", *words]


def run_ours(bids: Path, out: Path, cores: int = 1, until: str = "cortex") -> Cost:
    """From an empty output folder."""
    shutil.rmtree(out, ignore_errors=True)
    return measure(cortiflow(bids, out, "participant", "--nprocs", cores, "--until", until), cores)


def study_of(folder: Path, scans: Sequence[Path]) -> Path:
    """A data set of links to these files, as sub-1, sub-2 and so on."""
    for number, scan in enumerate(scans, 1):
        anat = folder / f"sub-{number}/anat"
        anat.mkdir(parents=True)
        extension = ".nii.gz" if scan.suffix == ".gz" else ".nii"
        (anat / f"sub-{number}_T1w{extension}").symlink_to(scan.resolve())
    (folder / "dataset_description.json").write_text('{"Name": "benchmark", "BIDSVersion": "1.10.0"}')
    return folder


def first_record(output_dir: Path) -> dict:
    return json.loads((output_dir / "sub-1/log/sub-1_T1w.json").read_text())
