"""Whether a scan's published results are what a run would make of it now. This needs no work folder."""

import hashlib
import json
import os
from collections.abc import Container, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cortiflow import files
from cortiflow.bids_specs.atlases import find_atlases
from cortiflow.bids_specs.label_files import STRUCTURES, find_label_file
from cortiflow.bids_specs.records import Record
from cortiflow.bids_specs.scans import Scan
from cortiflow.bids_specs.sources import source_files
from cortiflow.bids_specs.spaces import find_spaces
from cortiflow.code_version import package_version
from cortiflow.execution.ownership import foreign_files, output_files, untouched_files
from cortiflow.execution.stored_settings import choice_of_methods
from cortiflow.settings import STAGES, Settings

Stamps = dict[str, dict[str, Any]]  # for each file, its `sha256` and the `stat` that it had then


def fingerprint(settings: Settings) -> str:
    return hashlib.sha256(json.dumps([package_version(), choice_of_methods(settings)]).encode()).hexdigest()[:16]


def input_files(scan: Scan, settings: Settings) -> dict[str, Path]:
    """Named without their folders, which may move."""
    inputs = source_files(scan, settings.edits_dir)
    inputs |= {f"sidecar {each.name}": each.sidecar for each in scan.sessions if os.access(each.sidecar, os.R_OK)}
    for atlas in find_atlases(settings.atlases):
        inputs |= dict(zip((f"atlas {atlas.name}", f"names {atlas.name}"), atlas[1:], strict=True))
    for space in find_spaces(settings.output_spaces):
        inputs |= {f"template {path.name}": path for path in (space.image, *space.grids) if path}
    for kind in STRUCTURES:
        if settings.truth_dir and (truth := find_label_file(settings.truth_dir, scan.folder, scan.name, kind)):
            inputs |= {f"truth {kind}": truth.path} | ({f"truth {kind} names": truth.table} if truth.table else {})
    return inputs


def stamp(paths: Mapping[str, Path], known: Stamps) -> Stamps:
    return {
        name: {"stat": files.status_of(path), "sha256": files.sha256_unless_known(path, known.get(name, {}))}
        for name, path in paths.items()
    }


def unchanged(paths: Mapping[str, Path], known: Stamps) -> bool:
    try:
        return all(now["sha256"] == known[name]["sha256"] for name, now in stamp(paths, known).items())
    except (OSError, KeyError):
        return False


def sufficient_fingerprints(settings: Settings) -> set[str]:
    """Of this run, and of those that go further: a later stage refines the files of an earlier one."""
    return {fingerprint(replace(settings, until=stage)) for stage in STAGES[STAGES.index(settings.until) :]}


def is_current(record: Record, scan: Scan, settings: Settings, fingerprints: Container[str]) -> bool:
    if record.status != "done" or record.fingerprint not in fingerprints:
        return False
    if record.for_fmriprep != (settings.fmriprep and scan.reference):
        return False
    inputs, untouched = input_files(scan, settings), untouched_files(record, settings.output_dir)
    in_doubt = replace(record, files=[name for name in record.files if name not in untouched])
    return (
        inputs.keys() == record.inputs.keys()
        and record.figures_path(settings.output_dir).is_file()
        and unchanged(inputs, record.inputs)
        and unchanged(output_files(in_doubt, settings.output_dir), record.outputs)
        and (not record.kept or foreign_files(record.kept, {}, record, settings.output_dir) == record.kept)
    )
