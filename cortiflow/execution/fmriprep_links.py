"""The other names under which fMRIPrep and sMRIPrep look for a subject's files. Each is a link."""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from cortiflow import files
from cortiflow.bids_specs.derivatives import FREESURFER, SMRIPREP, SMRIPREP_FIRST
from cortiflow.bids_specs.records import Record, find_records
from cortiflow.execution.locks import locked

_LONGEST_SESSIONS = 10  # characters; sMRIPrep takes a digest in place of a longer list of sessions


def refresh_links(subject: str, output_dir: Path, bids_dir: Path) -> list[str]:
    """Make them follow the subject's records, and return warnings. A link that we did not make is never changed."""
    with locked(listing := _listing(subject, output_dir)):
        visits = [record for record in find_records(output_dir, [subject], with_outputs=False) if record.smriprep_files]
        wanted, ours, warnings = _wanted(visits, bids_dir), _read(listing), []
        if wanted or ours:
            files.write_json(listing, ours | wanted)  # first, in case of a kill
        for name in ours.keys() - wanted.keys():
            _unlink(output_dir / name)
        for name, target in wanted.items():
            link = output_dir / name
            if name in ours:
                _unlink(link)
            if not os.path.lexists(link):
                link.parent.mkdir(parents=True, exist_ok=True)
                with suppress(OSError):  # not every file system has links
                    link.symlink_to(os.path.relpath(output_dir / target, link.parent))
            if link.resolve() != (output_dir / target).resolve():
                warnings.append(
                    f"fMRIPrep may look for {link}, which is not {output_dir / target} and must not be used in its "
                    "place. Move away what is there, and link or copy that folder to it."
                )
        if wanted or ours:
            files.write_json(listing, {name: to for name, to in wanted.items() if _leads_to(output_dir, name, to)})
    return warnings


def free_name(record: Record, output_dir: Path) -> None:
    """Before a scan's own FreeSurfer folder is written, remove our link of that name to another scan's."""
    if (FREESURFER / record.name).as_posix() in _read(_listing(record.subject, output_dir)):
        _unlink(record.freesurfer_folder(output_dir))


def _wanted(visits: Sequence[Record], bids_dir: Path) -> dict[str, str]:
    """Each link and its target, within the output folder."""
    if not visits:
        return {}
    latest = {record.visit: record for record in sorted(visits, key=lambda record: record.run)}
    first, subjects = latest[min(latest)], {visit: record.name for visit, record in latest.items()}
    subjects[first.subject] = first.name  # fMRIPrep's name for a subject with several T1w scans
    anatomical = (bids_dir / first.subject).glob("ses-*/anat/*_T[12]w.nii*")
    if len(sessions := sorted({path.parts[-3].removeprefix("ses-") for path in anatomical})) > 1:
        joined = "-".join(sessions)
        if len(joined) > _LONGEST_SESSIONS:
            joined = f"multi-{hashlib.blake2b(joined.encode(), digest_size=2).hexdigest()}"
        subjects[f"{first.subject}_ses-{joined}"] = first.name  # and sMRIPrep's
    links = {FREESURFER / name: FREESURFER / target for name, target in subjects.items() if name != target}
    links[SMRIPREP_FIRST / first.folder] = SMRIPREP / first.folder
    return {link.as_posix(): target.as_posix() for link, target in links.items()}


def _listing(subject: str, output_dir: Path) -> Path:
    return output_dir / subject / "log" / "links.json"


def _read(listing: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(listing.read_bytes()))
    return {}


def _leads_to(output_dir: Path, name: str, target: str) -> bool:
    return (output_dir / name).is_symlink() and (output_dir / name).resolve() == (output_dir / target).resolve()


def _unlink(path: Path) -> None:
    if path.is_symlink():
        path.unlink()
