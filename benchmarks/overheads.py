"""The time that is not spent on a scan: orchestration, a cached rerun, --help and compiling."""

import compileall
import shutil
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import PACKAGE, cortiflow, first_record, measure, median_cost, print_table, run_ours, study_of

# The first of these that is anywhere in a sampled stack tells what the worker was doing.
ACTIVITIES = {
    "imports": ("importlib._bootstrap",),
    "loading kernels": ("numba/core/",),
    "hashing": ("sha256 (",),
    "reading and writing files": ("cortiflow/files.py", "nibabel/volumeutils.py", "isal/", "gzip.py", "/gifti.py"),
    "computing": ("compute (",),
}


def orchestration(bids: Path, out: Path) -> dict[str, float]:
    """The share of each activity in a one-thread run's wall time, from samples of the two main threads."""
    profile = out.with_suffix(".txt")
    spy = (Path(sys.executable).with_name("py-spy"), "record", "--subprocesses", "--idle", "--full-filenames")
    words = cortiflow(bids, out, "participant", "--nprocs", 1)
    measure([*spy, "--rate", 100, "--format", "raw", "--output", profile, "--", *words], cores=2)
    samples, wall = Counter(), 0
    for stack, _, count in (line.rpartition(" ") for line in profile.read_text().splitlines()):
        if "_serve (" in stack:
            samples[next((name for name, signs in ACTIVITIES.items() if any(s in stack for s in signs)), "")] += int(
                count
            )
        elif "_run_module_as_main" in stack:
            wall += int(count)
    shares = {name: samples[name] / wall for name in ACTIVITIES if name != "computing"}
    total = 1 - samples["computing"] / wall
    return shares | {"starting, Nipype, waiting and the rest": total - sum(shares.values()), "all orchestration": total}


def first_run_s(bids: Path, folder: Path, cores: int) -> float:
    """From a copy of the package that is as pip leaves it: with byte code, and with no kernel."""
    shutil.copytree(PACKAGE, folder / PACKAGE.name, ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder, quiet=1)
    variables = dict.fromkeys(("PYTHONPATH", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(folder))
    return measure(cortiflow(bids, folder / "out", "participant", "--nprocs", cores), cores, variables).wall_s


def main(scan: Path) -> None:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        bids, out = study_of(folder / "bids", [scan]), folder / "out"
        measure(cortiflow(bids, folder / "warm", "participant"), cores=2)
        words = cortiflow(bids, out, "participant", "--nprocs", 1)
        usual = measure(words).wall_s
        seconds = {"the same command again": median_cost([measure(words) for _ in range(5)]).wall_s}
        shutil.rmtree(out / "sub-1")
        seconds["again, from the work folder alone"] = measure(words).wall_s
        print("From the work folder alone, these run again:", *first_record(out)["recomputed"])
        seconds["--help"] = median_cost([measure(cortiflow("--help")) for _ in range(9)]).wall_s
        seconds["added to the first run by compiling"] = first_run_s(bids, folder / "fresh", 1) - usual
        seconds["a job on two cores"] = usual = run_ours(bids, folder / "two", 2).wall_s
        seconds["added on two cores"] = first_run_s(bids, folder / "fresh-two", 2) - usual
        print_table(("one core", "s"), [(name, f"{value:.2f}") for name, value in seconds.items()])
        shares = orchestration(bids, folder / "sampled")
        print_table(("activity", "of the wall time"), [(name, f"{share:.1%}") for name, share in shares.items()])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
