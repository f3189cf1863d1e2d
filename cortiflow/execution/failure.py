"""What the user is told when a scan fails."""

from contextlib import suppress

from cortiflow.bids_specs.records import Record, read_record
from cortiflow.bids_specs.scans import Scan
from cortiflow.errors import ScanError
from cortiflow.settings import Settings


def failed_record(scan: Scan, settings: Settings, error: BaseException) -> Record:
    """It remembers the files of an earlier run: a failure never deletes them. That run's figures would mislead."""
    record = Record.of(scan)
    earlier = read_record(record.path(settings.output_dir))
    record.files, record.inputs, record.outputs = earlier.files, earlier.inputs, earlier.outputs
    record.freesurfer_files, record.smriprep_files = earlier.freesurfer_files, earlier.smriprep_files
    with suppress(OSError):
        record.figures_path(settings.output_dir).unlink()
    record.status, record.error, record.run = "failed", describe(scan, error), settings.run_name
    if earlier.files and not any("before" in each for each in earlier.outputs.values()):
        record.error += " The files of an earlier run are left as they were."
    return record


def describe(scan: Scan, error: BaseException) -> str:
    """One line with the file, the cause and the remedy."""
    if isinstance(error, ScanError):
        cause = str(error)
    elif isinstance(error, MemoryError):
        cause = "memory ran out. Allow more, or lower --nprocs."
    elif isinstance(error, OSError):
        cause = f"{error}. Check the space and permissions of the output and work folders, then run again."
    else:
        cause = f"unexpected {type(error).__name__}: {error}. Run again with -v, and report the traceback."
    return f"{scan.path}: {' '.join(cause.split())}"
