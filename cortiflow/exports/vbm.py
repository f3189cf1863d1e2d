"""`group/vbm/`: the mean of the smoothed modulated maps, and a mask of grey matter in which to test them."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nibabel as nb
import numpy as np
from isal import igzip

from cortiflow import files
from cortiflow.bids_specs.records import Record

_SMOOTHED = re.compile(
    r".*_(?P<space>space-[^_]+(?:_res-\d+)?)_label-(?P<tissue>[GW]M)_desc-\w*(?P<width>Smooth[\dp]+)_probseg\.nii\.gz"
)
_LEAST_GREY = 0.2  # in the mean modulated map, before smoothing


def write_vbm(
    records: Sequence[Record], ratings: Mapping[str, str], output_dir: Path, ledger: files.Ledger
) -> list[str]:
    """Of the finished scans that have such maps and are not rated bad. Returns what went wrong."""
    sources, folder = defaultdict[str, dict[Path, None]](dict), output_dir / "group" / "vbm"
    for record in (record for record in records if record.status == "done" and ratings.get(record.label) != "bad"):
        for found in filter(None, map(_SMOOTHED.fullmatch, record.files)):
            start, path = f"{found['space']}_label-{found['tissue']}", output_dir / record.folder / found[0]
            sources[f"{start}_desc-modulated{found['width']}_mean"][path] = None
            if found["tissue"] == "GM":
                unsmoothed = path.with_name(path.name.replace(f"{found['width']}_probseg", "_probseg"))
                sources[f"{start}_mask"][unsmoothed] = None
    contents, problems = {}, []
    for stem, paths in sources.items():
        try:
            mean, header = _mean(list(paths))
        except OSError as error:
            problems.append(f"{folder / stem}.nii.gz is not written: {error}")
            continue
        volume = (mean > _LEAST_GREY).astype(np.uint8) if stem.endswith("mask") else mean
        image = nb.Nifti1Image(volume, None, header, dtype=volume.dtype)
        listed = [f"bids::{path.relative_to(output_dir).as_posix()}" for path in paths]
        contents[folder / f"{stem}.nii.gz"] = igzip.compress(image.to_bytes(), 1, mtime=0)
        contents[folder / f"{stem}.json"] = files.as_json({"Sources": listed})
    for path in set(folder.glob("space-*")) - contents.keys():  # an earlier mean must not go stale
        ledger.remove(path)
    for path, content in contents.items():
        ledger.write(path, content)
    return problems


def _mean(paths: Sequence[Path]) -> tuple[np.ndarray, Any]:
    total: Any = 0.0
    for path in paths:
        try:
            image = nb.Nifti1Image.from_bytes(igzip.decompress(path.read_bytes()))
            total = total + image.get_fdata()
        except Exception as error:  # nibabel passes on whatever its parser raises
            raise OSError(f"{path} is unreadable, or on another grid ({error}). Run its scan again.") from error
    return (total / len(paths)).astype(np.float32), image.header
