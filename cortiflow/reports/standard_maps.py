"""Pictures on fsaverage5 that draw on the published thickness of several scans."""

import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cortiflow.algorithms.surface.mesh import neighbour_mean
from cortiflow.algorithms.types import BoolArray, FloatArray
from cortiflow.bids_specs.records import Record
from cortiflow.formats.gifti import read_arrays
from cortiflow.reports.mosaic import coloured
from cortiflow.reports.surface_views import NO_REGION, draw_views
from cortiflow.template.fsaverage import fsaverage5_arrays

_ENOUGH_SCANS = 200  # more would not change the picture
_SMOOTHINGS = 4


def draw_mean_thickness(records: Sequence[Record], output_dir: Path) -> tuple[bytes, int] | None:
    """The picture, and the number of scans in it."""
    done = [record for record in records if record.status == "done" and "thickness_mm" in record.measures]
    if not (maps := _thickness(done[:: 1 + max(len(done) - 1, 0) // _ENOUGH_SCANS], output_dir)):
        return None
    counts = np.count_nonzero(maps, axis=0)
    return _draw(np.sum(maps, axis=0) / np.maximum(counts, 1), 2 * counts > len(maps), "thickness"), len(maps)


def draw_change(first: Record, last: Record, output_dir: Path) -> bytes | None:
    if len(maps := _thickness([first, last], output_dir)) < 2:
        return None
    cortical, mean = (maps[0] > 0) & (maps[1] > 0), neighbour_mean(fsaverage5_arrays("infl", "L")[1])
    change = ((maps[1] - maps[0]) * cortical).T
    for _ in range(_SMOOTHINGS):
        change = mean @ change
    return _draw(change.T, cortical, "change")


def _thickness(records: Sequence[Record], output_dir: Path) -> list[FloatArray]:
    maps = []
    for record in records:
        names = sorted(
            name for name in record.files if re.search(r"_den-10k(?!.*[sS]mooth).*_thickness\.shape\.gii", name)
        )
        try:
            left, right = (read_arrays(output_dir / record.folder / Path(name).name)[0] for name in names)
        except Exception:  # a file that is gone or damaged leaves its scan out of a picture only
            continue
        maps.append(np.stack([left, right]))
    return maps


def _draw(values: FloatArray, cortical: BoolArray, scale: str) -> bytes:
    views = {}
    for hemi, own, shown in zip("LR", values, cortical, strict=True):
        vertices, faces = fsaverage5_arrays("infl", hemi)
        colours = np.where(shown[:, None], coloured(own, scale), NO_REGION)
        views[hemi] = (vertices.astype(float), np.array(faces, np.int32), colours)
    with TemporaryDirectory() as folder:
        return Path(draw_views(Path(folder, "map.jpg"), views)).read_bytes()
