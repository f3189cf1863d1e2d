"""What `cortiflow scan` first turns into one NIfTI file: a folder of DICOM files, or a NIfTI pair."""

import hashlib
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import nibabel as nb
import numpy as np
from isal import igzip

from cortiflow import files
from cortiflow.bids_specs.derivatives import check_output_dir
from cortiflow.bids_specs.scans import check_label, lone_scan
from cortiflow.cli.checks import make_writable
from cortiflow.errors import UsageError
from cortiflow.formats.dicom import choose, convert, without_text
from cortiflow.formats.headers import check_length


def import_series(
    folder: Path, output_dir: Path, wanted: str | None, suffix: str | None, participant: str | None
) -> Path:
    """Convert one series into the output's sourcedata. The folder's name may be a patient's, so it is not used."""
    check_output_dir(output_dir, folder)
    check_label(participant)
    with TemporaryDirectory(prefix="cortiflow-") as scratch:
        content = without_text(series := choose(convert(folder, Path(scratch)), wanted, suffix))
    label = (participant or hashlib.sha256(content).hexdigest()[:8]).removeprefix("sub-")
    path = _store(content, output_dir, f"sub-{label}_{suffix or 'T1w'}")
    print(f"Series {series.name} is now {path}")
    return path


def import_pair(half: Path, output_dir: Path, suffix: str | None, participant: str | None) -> Path:
    """Join a header and its image, so that one checksum covers both."""
    check_output_dir(output_dir, half)
    try:
        pair: Any = nb.load(half)
        if not isinstance(pair, nb.Nifti1Pair):
            raise UsageError(
                f"{half} is in the Analyze format, which does not tell left from right. Convert the DICOM files."
            )
        check_length(pair)
        kind = nb.Nifti2Image if isinstance(pair, nb.Nifti2Pair) else nb.Nifti1Image
        content = kind(voxels := np.asanyarray(pair.dataobj), pair.affine, pair.header, dtype=voxels.dtype).to_bytes()
    except UsageError:
        raise
    except Exception as error:  # nibabel passes on whatever its decompressor raises
        raise UsageError(
            f"{half} cannot be read ({error}). Both its .hdr and its .img must be there, whole."
        ) from error
    path = _store(content, output_dir, lone_scan(half, suffix, participant).label)
    print(f"{half} is now {path}")
    return path


def _store(content: bytes, output_dir: Path, name: str) -> Path:
    path = output_dir / "sourcedata" / "converted" / f"{name}.nii.gz"
    make_writable(path.parent, "output")
    if not path.exists():
        with files.atomic(path) as partial:
            partial.write_bytes(igzip.compress(content, 1, mtime=0))
    elif igzip.decompress(path.read_bytes()) != content:
        raise UsageError(f"{path} holds another scan already. Name this one apart with --participant-label.")
    return path
