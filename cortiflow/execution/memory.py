"""How much memory a scan needs."""

import math
from contextlib import suppress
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

    from cortiflow.formats.headers import check_length

    voxels = 0
    with suppress(Exception):  # the worker says what is wrong with a file
        image: Any = nb.load(scan.path)
        check_length(image)
        voxels = math.prod(map(int, image.shape[:3]))
    return _LIBRARIES_GB + max(_WORKING_GRID_GB / settings.voxel_mm**3, _BYTES_PER_SCAN_VOXEL * voxels / 2**30)
