"""How far the slowest nodes are from the limit that the memory's bandwidth sets."""

import timeit
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nibabel as nb
import numpy as np
from measure import print_table

_BYTES = 2**29  # far more than any cache holds
_NODES = 6


def copied_gb_per_s(_: int = 0) -> float:
    source, target = np.ones((2, _BYTES), np.uint8)
    return 20 * _BYTES / 1e9 / timeit.timeit(lambda: np.copyto(target, source), number=20)


def print_slowest(seconds: Mapping[str, float], wall_s: float, scan: Path) -> None:
    """Each with its time in copies of the head, as float32."""
    alone = copied_gb_per_s()
    with ProcessPoolExecutor(2) as pool:
        together = sum(pool.map(copied_gb_per_s, range(2)))
    print(f"One core copies {alone:.1f} GB/s, and two copy {together:.1f}.")
    copy_s = 4 * np.prod(nb.load(scan).shape) / 1e9 / alone
    slowest = sorted(seconds.items(), key=lambda item: -item[1])[:_NODES]
    print_table(
        ("node", "of the wall time", "copies of the head in that time"),
        [(node, f"{own / wall_s:.0%}", f"{own / copy_s:.0f}") for node, own in slowest],
    )
