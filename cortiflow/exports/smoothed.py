"""Smoothed copies of the standard maps and modulated volumes. They come from the published files, with no rerun."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel as nb
import numpy as np
from isal import igzip

from cortiflow import files
from cortiflow.algorithms.numerics.filters import gaussian
from cortiflow.algorithms.surface.smoothing import FWHM, Smoother
from cortiflow.algorithms.types import spacing_of
from cortiflow.bids_specs.derivatives import required_metadata, sidecar_name
from cortiflow.bids_specs.names import derivative_name
from cortiflow.bids_specs.records import Record
from cortiflow.formats import gifti, volumes
from cortiflow.template.fsaverage import fsaverage5_arrays, load_fsaverage5, load_mesh, standard_cortex

_MAP = re.compile(
    r"(?P<start>.*_hemi-(?P<hemi>[LR])_.*_den-(?P<density>\d+k)(?!_desc-\w*[sS]mooth).*)"
    r"_(?P<ending>(?P<shape>[a-z]+)\.shape\.gii)"
)
_MODULATED = re.compile(r"(?P<start>.*_desc-\w*[mM]odulated)_(?P<ending>probseg\.nii\.gz)")
_MESHES = {"10k": "fsaverage5", "41k": "fsaverage6", "164k": "fsaverage", "32k": "fsLR"}


@cache
def smoother(space: str, hemi: str, fwhm_mm: float) -> Smoother:
    """Distances are those on fsaverage's midthickness surface."""
    mesh, (white, pial) = load_mesh(space, hemi), (fsaverage5_arrays(name, hemi)[0] for name in ("white", "pial"))
    middle = load_fsaverage5(hemi).globe.locate(mesh.vertices).blend((white + pial).astype(float) / 2)
    return Smoother(middle, mesh.faces, standard_cortex(space, hemi), fwhm_mm)


def add_smoothed(record: Record, output_dir: Path, widths_mm: Sequence[float]) -> None:
    """Write those that the record lacks. It lists them before they exist, so new results always remove them."""
    folder, contents = output_dir / record.folder, dict[str, bytes]()
    for found in filter(None, (pattern.fullmatch(name) for name in record.files for pattern in (_MAP, _MODULATED))):
        for fwhm_mm in widths_mm:
            tail = f"desc-smooth{fwhm_mm:g}".replace(".", "p") + f"_{found['ending']}"
            name = derivative_name(found["start"], tail, joined=True)
            lacking = [each for each in (name, sidecar_name(name)) if not _is_there(each, record, folder)]
            if name in lacking:
                smoothed = _smoothed_map if found.re is _MAP else _smoothed_volume
                contents[name] = smoothed(folder / found[0], found, fwhm_mm)
            if sidecar_name(name) in lacking:
                sidecar = {"Sources": [f"bids::{record.folder}/{found[0]}"], "SmoothingFWHM": fwhm_mm}
                contents[sidecar_name(name)] = files.as_json(required_metadata(name) | sidecar)
    if not contents:
        return
    for name, content in contents.items():
        if (folder / name).is_file() and (folder / name).read_bytes() != content:  # no record says whose it is
            aside = f"earlier_{files.sha256(folder / name)[:8]}_{name}"
            (folder / name).replace(record.path(output_dir).with_name(aside))
        record.outputs[name] = {"sha256": files.digest(content), "stat": ""}
    record.files = sorted({*record.files, *contents})
    record.save(output_dir)
    for name, content in contents.items():
        with files.atomic(folder / name) as partial:
            partial.write_bytes(content)
        record.outputs[name]["stat"] = files.status_of(folder / name)
    record.save(output_dir)


def _is_there(name: str, record: Record, folder: Path) -> bool:
    return name in record.outputs and (folder / name).exists()


def _smoothed_volume(path: Path, _: re.Match[str], fwhm_mm: float) -> bytes:
    with volumes.opened(path) as image:
        turned = gaussian(image.get_fdata(dtype=np.float32).T, fwhm_mm / FWHM, spacing_of(image.affine)[::-1])
    return igzip.compress(nb.Nifti1Image(turned.T, None, image.header).to_bytes(), 1, mtime=0)


def _smoothed_map(path: Path, found: re.Match[str], fwhm_mm: float) -> bytes:
    smooth = smoother(_MESHES[found["density"]], found["hemi"], fwhm_mm)
    known = np.isfinite(values := gifti.read_arrays(path)[0])
    values = smooth(np.nan_to_num(values), amounts=found["shape"] == "area")
    if not known.all():  # what a sampled image does not cover is neither spread nor filled
        values = values / np.where(known, smooth(known.astype(float)), np.nan)
    with TemporaryDirectory() as scratch:
        return Path(gifti.write_shape(Path(scratch, path.name), found["hemi"], found["shape"], values)).read_bytes()
