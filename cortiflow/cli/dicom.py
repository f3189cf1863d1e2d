"""`cortiflow scan` on a folder of DICOM files."""

import hashlib
from pathlib import Path
from tempfile import TemporaryDirectory

from isal import igzip

from cortiflow import files
from cortiflow.bids_specs.derivatives import check_output_dir
from cortiflow.bids_specs.scans import check_label
from cortiflow.cli.checks import make_writable
from cortiflow.errors import UsageError
from cortiflow.formats.dicom import choose, convert, without_text


def import_series(
    folder: Path, output_dir: Path, wanted: str | None, suffix: str | None, participant: str | None
) -> Path:
    """Convert one series into the output's sourcedata. The folder's name may be a patient's, so it is not used."""
    check_output_dir(output_dir, folder)
    check_label(participant)
    with TemporaryDirectory(prefix="cortiflow-") as scratch:
        content = without_text(series := choose(convert(folder, Path(scratch)), wanted, suffix))
    label = (participant or hashlib.sha256(content).hexdigest()[:8]).removeprefix("sub-")
    path = output_dir / "sourcedata" / "converted" / f"sub-{label}_{suffix or 'T1w'}.nii.gz"
    make_writable(path.parent, "output")
    if not path.exists():
        with files.atomic(path) as partial:
            partial.write_bytes(igzip.compress(content, 1, mtime=0))
    elif igzip.decompress(path.read_bytes()) != content:
        raise UsageError(f"{path} holds another scan already. Name this one apart with --participant-label.")
    print(f"Series {series.name} is now {path}")
    return path
