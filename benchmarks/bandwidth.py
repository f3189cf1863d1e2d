"""What the machine allows: each node's time in copies of the head, and what two cores give to unrelated processes."""

import sys
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel as nb
import numpy as np
from measure import cortiflow, first_record, measure, print_table, run_ours, study_of

_BYTES = 2**29  # far more than any cache holds
_NODES = 5


def copied_gb_per_s(_: int = 0) -> float:
    source, target = np.ones((2, _BYTES), np.uint8)
    return 20 * _BYTES / 1e9 / timeit.timeit(lambda: np.copyto(target, source), number=20)


def main(scan: Path) -> None:
    alone = copied_gb_per_s()
    with ProcessPoolExecutor(2) as pool:
        together = sum(pool.map(copied_gb_per_s, range(2)))
    print(f"One core copies {alone:.1f} GB/s, and two copy {together:.1f}.")
    copy_s = 4 * np.prod(nb.load(scan).shape) / 1e9 / alone
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        bids, out = study_of(folder / "bids", [scan]), folder / "out"
        run_ours(bids, out, cores=2)  # compiles the kernels
        one = run_ours(bids, out).wall_s
        slowest = sorted(first_record(out)["seconds"].items(), key=lambda item: -item[1])[:_NODES]
        print_table(
            ("node", "of the wall time", "copies of the head in that time"),
            [(node, f"{seconds / one:.0%}", f"{seconds / copy_s:.0f}") for node, seconds in slowest],
        )
        jobs = [cortiflow(bids, folder / name, "participant", "--nprocs", 1) for name in "ab"]
        with ProcessPoolExecutor(2) as pool:
            both = max(cost.wall_s for cost in pool.map(measure, jobs, (2, 2)))
    print(f"Two unrelated one-core jobs at once are {2 * one / both:.2f} times faster than in turn.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
