"""A subject's template is made and processed by the first of its sessions to need it. The others find it cached."""

import os
import shutil
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nipype import Node

from cortiflow.bids_specs.edits import edits_by_tail, lesion_masks_of_runs
from cortiflow.bids_specs.records import Record, read_record
from cortiflow.bids_specs.scans import Scan, lone_scan
from cortiflow.bids_specs.sidecars import protocol_of
from cortiflow.errors import ScanError
from cortiflow.execution.locks import locked
from cortiflow.execution.plugin import InProcessPlugin, OnNode
from cortiflow.interfaces import SubjectTemplate
from cortiflow.settings import STAGES, Settings
from cortiflow.workflows.cached import cached_workflow
from cortiflow.workflows.scan import init_scan_wf
from cortiflow.workflows.sessions import Base

_NO_EXPORTS: dict[str, Any] = {
    "atlases": (),
    "output_spaces": (),
    "truth_dir": None,
    "freesurfer": False,
    "fmriprep": False,
    "sample": (),
    "gyrification": False,
}


class _WithoutExports(InProcessPlugin):
    def run(self, graph: Any, config: Any, updatehash: bool = False) -> None:
        graph.remove_nodes_from([node for node in graph if node.name.startswith(("export_", "to_"))])
        super().run(graph, config, updatehash)


def template_folder(scan: Scan, settings: Settings) -> Path:
    contrast = "" if scan.suffix == "T1w" else scan.suffix
    return settings.work_dir / f"{scan.subject}_template{contrast}".replace("+", "-")


def prepare_base(scan: Scan, settings: Settings, threads: int, on_node: OnNode, on_wait: Callable[[], None]) -> Base:
    folder = template_folder(scan, settings)
    plugin = partial(_WithoutExports, threads, lambda name, *place: on_node(f"template: {name}", *place))
    with locked(folder, on_wait):
        averaging = cached_workflow(folder / "average")
        sessions = {each.name: files for each in scan.sessions if (files := _files_of(each, settings))}
        for each in (each for each in scan.sessions if sessions.get(each.name, {}).get("edits")):
            try:
                _try_edits(each, replace(settings, work_dir=folder / "edited", **_NO_EXPORTS), plugin())
            except ScanError:
                if each.name == scan.name:
                    raise
                sessions[each.name] |= {"edits": {}, "lesions": {}}
        template = SubjectTemplate(sessions=sessions, voxel_mm=settings.voxel_mm, contrast=scan.suffix)
        averaging.add_nodes([Node(template, "subject_template")])
        (made,) = (node.result.outputs for node in averaging.run(plugin()))
        if scan.name in made.failures:
            raise ScanError(made.failures[scan.name])
        image = Path(made.out_file)
        own = replace(settings, work_dir=folder, edits_dir=image.parent, **_NO_EXPORTS)
        try:
            graph = init_scan_wf(lone_scan(image), own, review=False).run(plugin())
        except ScanError as error:
            raise ScanError(f"in the template of its subject's sessions, {error}") from error
        outputs = {node.name: node.result.outputs for node in graph}
    return Base(outputs | {"subject_template": made}, [list(row) for row in made.poses[scan.name]])


def _try_edits(session: Scan, settings: Settings, plugin: InProcessPlugin) -> None:
    """Apply them to their own session first, so that a faulty edit fails that one alone, and by its own name."""
    until = min(settings.until, "structures", key=STAGES.index)
    init_scan_wf(replace(session, partners=(), images=()), replace(settings, until=until), review=False).run(plugin)


def _files_of(session: Scan, settings: Settings) -> dict[str, Any]:
    """Nothing for a session that cannot be opened: it fails by itself."""
    edits = edits_by_tail(session, settings.edits_dir)
    if not all(path.is_file() and os.access(path, os.R_OK) for path in (*session.paths, *edits.values())):
        return {}
    second = {"second_inversion": str(path)} if (path := session.second_inversion) else {}
    return {
        "runs": list(map(str, session.paths)),
        "lesions": {place: str(mask) for place, mask in lesion_masks_of_runs(session, settings.edits_dir).items()},
        "edits": {tail: str(edit) for tail, edit in edits.items()},
        "protocol": protocol_of(session),
        **second,
    }


def prune_template(scan: Scan, settings: Settings) -> None:
    """Once this run has ended all its sessions."""
    records = (read_record(Record.of(each).path(settings.output_dir)) for each in scan.sessions)
    if all(record.status == "done" and record.run == settings.run_name for record in records):
        shutil.rmtree(template_folder(scan, settings), ignore_errors=True)
