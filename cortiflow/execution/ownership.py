"""Which of a scan's output files are still as we wrote them. No other is replaced or removed."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path

from cortiflow import files
from cortiflow.bids_specs.derivatives import FOR_SMRIPREP, SMRIPREP
from cortiflow.bids_specs.records import Record, read_record
from cortiflow.bids_specs.scans import folder_of

_FIRST_OF_RECON_ALL = ("mri/orig/[!.]*", "scripts/recon-all*", "scripts/IsRunning*")


def place_of(name: str, record: Record, output_dir: Path) -> Path:
    """A name with a slash lies in FreeSurfer's subject folder."""
    if name.startswith(FOR_SMRIPREP):
        file_name = Path(name.removeprefix(FOR_SMRIPREP)).name
        return output_dir / SMRIPREP / folder_of(file_name) / file_name
    if "/" not in name:
        return output_dir / record.folder / name
    return record.freesurfer_folder(output_dir).joinpath(*(part for part in name.split("/") if part != ".."))


def output_files(record: Record, output_dir: Path) -> dict[str, Path]:
    names = (*record.files, *record.freesurfer_files, *record.smriprep_files)
    return {name: place_of(name, record, output_dir) for name in names}


def untouched_files(record: Record, output_dir: Path) -> set[str]:
    """Those of `record.files` that still have their stamp's status. A large study has millions, and paths are slow."""
    folder = output_dir / record.folder
    with suppress(OSError, KeyError):
        return {name for name in record.files if files.status_of(f"{folder}/{name}") == record.outputs[name]["stat"]}
    return set()


def checksum_now(path: Path, stamp: dict[str, str]) -> str | None:
    """None if there is nothing to lose."""
    if not path.is_file() or not path.stat().st_size:
        return None
    return files.sha256_unless_known(path, stamp)


def others_of_visit(record: Record, output_dir: Path) -> list[Record]:
    own = record.path(output_dir)
    return [read_record(path) for path in own.parent.glob("sub-*_*.json") if path != own]


def foreign_files(names: Iterable[str], new: dict[str, str], earlier: Record, output_dir: Path) -> list[str]:
    """Those that hold neither what we wrote, nor what we would write now. `new` has the checksums of that."""
    writers = [earlier, *others_of_visit(earlier, output_dir)]  # one may have had this name, or stood for the visit
    found = []
    for name in names:
        stamps = [writer.outputs.get(name, {}) for writer in writers]
        ours = {None, new.get(name), *(stamp.get(key) for stamp in stamps for key in ("sha256", "before"))}
        if checksum_now(place_of(name, earlier, output_dir), stamps[0]) not in ours:
            found.append(name)
    return sorted(found)


def strangers_subject(wanted: Collection[str], record: Record, output_dir: Path) -> list[str]:
    """The files that show recon-all or its like at work where our FreeSurfer subject is to go."""
    if not any("/" in name for name in wanted):
        return []
    folder = record.freesurfer_folder(output_dir)
    paths = (path for pattern in _FIRST_OF_RECON_ALL for path in folder.glob(pattern) if path.is_file())
    return [name for path in paths if (name := path.relative_to(folder).as_posix()) not in wanted]
