"""Smoothed copies of a scan's standard maps. They come from the published files, so no run is repeated."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from cortiflow import files
from cortiflow.algorithms.surface.smoothing import Smoother
from cortiflow.bids_specs.derivatives import required_metadata, sidecar_name
from cortiflow.bids_specs.names import derivative_name
from cortiflow.bids_specs.records import Record
from cortiflow.formats import gifti
from cortiflow.template.fsaverage import fsaverage5_arrays, load_fsaverage5, load_mesh, standard_cortex

_MAP = re.compile(
    r"(?P<start>.*_hemi-(?P<hemi>[LR])_.*_den-(?P<density>\d+k)(?!_desc-\w*[sS]mooth).*)_(?P<shape>[a-z]+)\.shape\.gii"
)
_MESHES = {"10k": "fsaverage5", "41k": "fsaverage6", "164k": "fsaverage", "32k": "fsLR"}


@cache
def smoother(space: str, hemi: str, fwhm_mm: float) -> Smoother:
    """Distances are those on fsaverage's midthickness surface."""
    mesh, (white, pial) = load_mesh(space, hemi), (fsaverage5_arrays(name, hemi)[0] for name in ("white", "pial"))
    middle = load_fsaverage5(hemi).globe.locate(mesh.vertices).blend((white + pial).astype(float) / 2)
    return Smoother(middle, mesh.faces, standard_cortex(space, hemi), fwhm_mm)


def add_smoothed(record: Record, output_dir: Path, widths_mm: Sequence[float]) -> bool:
    """Write those that are missing, and enter them in the record, so that new results remove them. True if any was."""
    folder, contents = output_dir / record.folder, dict[str, bytes]()
    for found in filter(None, map(_MAP.fullmatch, record.files)):
        for fwhm_mm in widths_mm:
            tail = f"desc-smooth{fwhm_mm:g}".replace(".", "p") + f"_{found['shape']}.shape.gii"
            name = derivative_name(found["start"], tail, joined=True)
            if not (folder / name).exists():
                smooth = smoother(_MESHES[found["density"]], found["hemi"], fwhm_mm)
                values = smooth(gifti.read_arrays(folder / found[0])[0], amounts=found["shape"] == "area")
                with TemporaryDirectory() as scratch:
                    written = gifti.write_shape(Path(scratch, name), found["hemi"], found["shape"], values)
                    contents[name] = Path(written).read_bytes()
                sidecar = {"Sources": [f"bids::{record.folder}/{found[0]}"], "SmoothingFWHM": fwhm_mm}
                if not (folder / sidecar_name(name)).exists():
                    contents[sidecar_name(name)] = files.as_json(required_metadata(name) | sidecar)
    for name, content in contents.items():
        with files.atomic(folder / name) as partial:
            partial.write_bytes(content)
        record.outputs[name] = {"sha256": files.digest(content), "stat": files.status_of(folder / name)}
    record.files = sorted({*record.files, *contents})
    return bool(contents)
