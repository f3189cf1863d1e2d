"""Take one scan through its graph, and record how that ended."""

import logging
import shutil
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from cortiflow import files
from cortiflow.algorithms.numerics.threads import Crew, Task, thread_count
from cortiflow.bids_specs.edits import SEEDS, all_edits, find_edit
from cortiflow.bids_specs.records import Record, read_record
from cortiflow.bids_specs.scans import Scan
from cortiflow.bids_specs.seeds import read_seeds
from cortiflow.code_version import package_version
from cortiflow.errors import ScanError
from cortiflow.execution import freshness
from cortiflow.execution.failure import describe, failed_record
from cortiflow.execution.fmriprep_links import refresh_links
from cortiflow.execution.locks import locked
from cortiflow.execution.nipype_plugins import OtherPlugin
from cortiflow.execution.pages import refresh_page
from cortiflow.execution.plugin import InProcessPlugin, OnNode
from cortiflow.execution.publish import gather, publish
from cortiflow.execution.sessions import prepare_base, prune_template
from cortiflow.execution.stored_settings import choice_of_methods, store_settings
from cortiflow.interfaces.review import draw_plain_scan
from cortiflow.quality.verdict import with_quality_flags
from cortiflow.reports import html
from cortiflow.reports.figure_store import store_figures
from cortiflow.settings import Settings, result_settings
from cortiflow.template import load_atlas
from cortiflow.template.fsaverage import load_fsaverage5
from cortiflow.workflows import init_scan_wf
from cortiflow.workflows.scan import as_dot, work_folder
from cortiflow.workflows.sessions import Base


def process_scan(
    scan: Scan, settings: Settings, crew: Crew, on_node: OnNode, on_notice: Callable[[str], None]
) -> Record:
    """Never raises for a fault of the scan: the record says what happened."""
    for name in ("nipype.workflow", "nipype.interface", "nipype.utils", "nibabel.global"):
        logging.getLogger(name).setLevel(logging.WARNING if settings.verbose else logging.CRITICAL)
    store_settings(settings)
    path, work = Record.of(scan).path(settings.output_dir), work_folder(scan, settings)

    def on_wait() -> None:
        on_notice("waiting for another run, which is at work on this scan")

    base = partial(prepare_base, scan, settings, crew.count, on_node, on_wait)
    with locked(path, on_wait), locked(work, on_wait):
        earlier, choice = read_record(path), settings.use_plugin
        plugin = OtherPlugin(choice, crew.count, on_node) if choice else InProcessPlugin(crew.count, on_node)
        try:
            if settings.write_graph:
                files.write_text(path.with_suffix(".dot"), as_dot(init_scan_wf(scan, settings)))
            if freshness.is_current(earlier, scan, settings, freshness.sufficient_fingerprints(settings)):
                record = replace(earlier, recomputed=[], notices=[], run=settings.run_name)
                record.edits_dir = str(settings.edits_dir or "")
            else:
                replace(earlier, status="unfinished", error="", run=settings.run_name).save(settings.output_dir)
                with crew:  # no node goes on after it, even if another has failed
                    record = _compute(scan, settings, earlier, plugin, base)
            if settings.smooth_mm:
                from cortiflow.exports.smoothed import add_smoothed  # its solver is slow to import

                add_smoothed(record, settings.output_dir, settings.smooth_mm)
        except Exception as error:
            if settings.verbose:
                traceback.print_exc()
            record = failed_record(scan, settings, error)
            with suppress(Exception):  # nothing may hide the first error
                _note_seeds(record, scan, settings)
            with suppress(Exception):
                _keep_evidence(plugin, record, settings.output_dir)
        try:
            record.save(settings.output_dir)
        except OSError:
            if record.status != "done":  # a finished record is there already; this one only saves time
                raise
        if settings.prune_work_dir and record.status == "done":
            shutil.rmtree(work, ignore_errors=True)
            if scan.sessions:
                prune_template(scan, settings)
    try:
        if earlier.smriprep_files or record.smriprep_files:
            for warning in refresh_links(scan.subject, settings.output_dir, settings.bids_dir):
                on_notice(f"warning: {warning}")
        refresh_page(scan.subject, settings.output_dir, lambda text: on_notice(f"warning: {text}"))
    except OSError as error:
        if record.status == "done":
            record = replace(record, status="failed", error=describe(scan, error))
            record.save(settings.output_dir)
    return record


def _note_seeds(record: Record, scan: Scan, settings: Settings) -> None:
    """The page's viewer starts from them, even if one of them has failed the scan."""
    path = find_edit(scan, settings.edits_dir, SEEDS)
    record.seeds = [[*seed.point_mm, seed.tissue] for seed in read_seeds(path)] if path else []
    record.seeds_time = path.stat().st_mtime if path else 0.0


def _keep_evidence(plugin: InProcessPlugin, record: Record, output_dir: Path) -> None:
    """What the nodes before a failure found and drew, or else a picture of the scan."""
    results = {node: node.result for node in plugin.finished}
    figures = gather(results, record)
    record.overlap, record.regions, record.structures, record.samples = [], [], [], []  # they were not published
    for node, result in results.items():
        if node.name == "conform" and not figures:
            figures["scan.jpg"] = draw_plain_scan(result.outputs.out_file)
    record.flags = with_quality_flags(record)
    store_figures(record, output_dir, figures)


def _compute(
    scan: Scan, settings: Settings, earlier: Record, plugin: InProcessPlugin, base: Callable[[], Base]
) -> Record:
    for path in scan.paths:
        _check_readable(path, "it" if path == scan.path else f"its run {path}")
    for other in scan.partners:
        _check_readable(other.path, f"its {other.suffix} {other.path}")
    for image in scan.images:
        _check_readable(image, f"the image to sample {image}")
    for edit in all_edits(scan, settings.edits_dir):
        _check_readable(edit, f"the edit {edit}")
    record = replace(Record.of(scan), run=settings.run_name, fingerprint=freshness.fingerprint(settings))
    try:
        _note_seeds(record, scan, settings)
    except ScanError:
        if settings.until != "mask":  # a typing error should not wait for the stages before it
            raise
    if thread_count() > 1:
        Task(partial(_prepare_ahead, scan, settings), aside=True)
    used = {"refine-with": [other.suffix for other in scan.partners]}
    record.settings, record.code = result_settings(choice_of_methods(settings) | used), package_version()
    record.edits_dir, record.for_fmriprep = str(settings.edits_dir or ""), settings.fmriprep and scan.reference
    record.inputs = freshness.stamp(freshness.input_files(scan, settings), earlier.inputs)
    graph = init_scan_wf(scan, settings, base=base() if scan.sessions else None).run(plugin)
    record.recomputed = plugin.recomputed
    publish(graph, scan, record, earlier, settings)
    return record


def _prepare_ahead(scan: Scan, settings: Settings) -> None:
    """What the last steps need whatever the scan holds. The first nodes often leave a thread idle."""
    if settings.until != "mask":
        load_atlas()
    if scan.suffix == "T1w" and settings.until == "cortex":
        for hemi in "LR":
            load_fsaverage5(hemi)
    for template in ("base.html", "parts.html", "subject.html", "viewer.html", "places.html"):
        html.compiled(template)


def _check_readable(path: Path, subject: str) -> None:
    if path.is_symlink() and not path.exists():
        raise ScanError(f"{subject} is a link whose content is absent. In a DataLad data set, run `datalad get` on it.")
    try:
        path.open("rb").close()
    except OSError as error:
        raise ScanError(
            f"{subject} cannot be opened ({error.strerror}). Check the file and its permissions."
        ) from error
