"""How much memory a scan needs, and how much there is."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from cortiflow.bids_specs.scans import Scan
from cortiflow.settings import Settings

# Upper bounds of a worker's peak. `benchmarks/scaling.py` sets them beside measurements.
_LIBRARIES_GB = 0.6
_WORKING_GRID_GB = 0.6  # at 1 mm
_BYTES_PER_SCAN_VOXEL = 28


def needed_gb(scan: Scan, settings: Settings) -> float:
    """The stages on the scan's grid and those on the working grid never run at once."""
    import nibabel as nb  # slow to import, and a lone scan needs no estimate

    voxels = 0
    with suppress(Exception):  # the worker says what is wrong with a file
        image: Any = nb.load(scan.path)
        voxels = math.prod(map(int, image.shape[:3]))
    return _LIBRARIES_GB + max(_WORKING_GRID_GB / settings.voxel_mm**3, _BYTES_PER_SCAN_VOXEL * voxels / 2**30)


def machine_gb() -> float:
    """The least of the machine's, the container's and the SLURM job's memory."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(ValueError, OSError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with suppress(ValueError, KeyError):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20 or math.inf)
    return min(limits) / 2**30
