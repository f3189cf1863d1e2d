"""Move a finished graph's results into the output folder."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx

from cortiflow import files
from cortiflow.algorithms.numerics.threads import in_parallel
from cortiflow.bids_specs.derivatives import FOR_SMRIPREP, required_metadata, sidecar_name
from cortiflow.bids_specs.label_files import STRUCTURES
from cortiflow.bids_specs.records import Record
from cortiflow.bids_specs.scans import Scan
from cortiflow.bids_specs.sources import recorded_sources
from cortiflow.execution import cache, notices
from cortiflow.execution.fmriprep_links import free_name
from cortiflow.execution.locks import locked
from cortiflow.execution.ownership import (
    checksum_now,
    foreign_files,
    others_of_visit,
    output_files,
    place_of,
    strangers_subject,
)
from cortiflow.execution.plugin import in_order
from cortiflow.quality.verdict import with_quality_flags, without_quality_flags
from cortiflow.reports.figure_store import archive_of, read_figures
from cortiflow.settings import Settings
from cortiflow.version import __version__
from cortiflow.workflows.scan import work_folder

_STRUCTURES = [name for names in STRUCTURES.values() for name in names]
_LATER_STAGES = {"classify", "segment", "surfaces"}  # the node that each has in any graph


def publish(graph: Any, scan: Scan, record: Record, earlier: Record, settings: Settings) -> None:
    """Write the derivatives, their sidecars and the finished record: all of them, or none."""
    if settings.freesurfer:
        free_name(record, settings.output_dir)
    shares_names = settings.fmriprep or earlier.smriprep_files  # with the other scans of its visit
    with locked(record.path(settings.output_dir).with_name("fmriprep")) if shares_names else nullcontext():
        _publish(graph, scan, record, earlier, settings)


def _publish(graph: Any, scan: Scan, record: Record, earlier: Record, settings: Settings) -> None:
    """Files of the earlier run that this one does not replace stay only if nothing has changed.

    That is so when this run merely stopped at an earlier stage. The record then still says how they were made.
    """
    output_dir, results = settings.output_dir, {node: node.result for node in in_order(graph)}
    figures = gather(results, record)
    contents = _derivatives(graph, results, scan, record, settings) | _subject_files(results)
    contents |= _smriprep_files(results, record.visit)
    new = dict(zip(contents, in_parallel(files.digest, contents.values()), strict=True))
    leftover = earlier.outputs.keys() - contents.keys()
    if earlier.smriprep_files:  # another scan may stand for the visit by now
        leftover -= {name for other in others_of_visit(record, output_dir) for name in other.smriprep_files}
    places = {name: place_of(name, record, output_dir) for name in (*contents, *leftover)}
    now = {name: checksum_now(path, earlier.outputs.get(name, {})) for name, path in places.items()}

    foreign = sorted(
        {*foreign_files(places, new, earlier, output_dir), *strangers_subject(contents, earlier, output_dir)}
    )
    record.kept, untouched = [name for name in foreign if name in contents or "/" in name], set(foreign)
    subject = {name for name in places if "/" in name}
    if subject_is_kept := any("/" in name for name in foreign):  # half a subject of ours would spoil the other half
        untouched |= subject
    written = [name for name in contents if name not in untouched and now[name] != new[name]]
    leftover -= untouched
    same_results = (
        bool(earlier.fingerprint)  # a failed run has lost what made them
        and recorded_sources(record) == recorded_sources(earlier)
        and all(name.endswith(".json") for name in written)
    )
    stays = same_results and all(now[name] == earlier.outputs[name]["sha256"] for name in leftover)
    if any(name.startswith(FOR_SMRIPREP) for name in leftover) and settings.fmriprep:
        stays = False  # they lie where this run no longer puts them
    if subject_is_kept and not _subject_matches(subject, new, earlier, same_results):
        record.flags |= notices.of_old_subject(record, output_dir)
    if stays and leftover:
        new |= {name: earlier.outputs[name]["sha256"] for name in leftover}
        _inherit(record, earlier)
        figures = read_figures(earlier, output_dir) | figures
    removed = sorted(name for name in leftover - new.keys() if now[name])

    record.smriprep_files = sorted(name for name in new.keys() - untouched if name.startswith(FOR_SMRIPREP))
    record.files = sorted(name for name in new.keys() - untouched - {*record.smriprep_files} if "/" not in name)
    record.freesurfer_files = sorted(name for name in new.keys() - untouched if "/" in name)
    record.outputs = {name: {"sha256": digest} for name, digest in new.items() if name not in untouched}
    remembered = untouched & earlier.outputs.keys() & {*contents, *subject}
    record.outputs |= {name: earlier.outputs[name] for name in remembered}
    record.notices = notices.of_removed(removed, record, output_dir) + notices.of_dropped_edits(record, earlier)
    record.flags |= notices.of_kept(foreign, record, output_dir)
    record.flags = with_quality_flags(record)
    record.overlap.sort(key=lambda row: _STRUCTURES.index(row["structure"]))
    record.status = "done"

    staged = {places[name]: contents[name] for name in written}
    staged |= {record.figures_path(output_dir): archive_of(figures), record.path(output_dir): record.as_json()}
    for folder in {path.parent for path in staged}:
        files.remove_partials(folder, {path.name for path in (*places.values(), *staged)})
    if replaced := {places[name].resolve() for name in (*written, *removed) if now[name]}:
        cache.take_back(work_folder(scan, settings), replaced)
    with files.all_or_none(staged, in_parallel, _movable(staged.values(), output_dir)):
        # After a kill among the renamings, either content is ours.
        either = {name: {"sha256": new[name], "before": now[name]} for name in written}
        replace(earlier, status="unfinished", run=record.run, outputs=earlier.outputs | either).save(output_dir)
        for name in removed:
            places[name].unlink(missing_ok=True)
    for name, path in output_files(record, output_dir).items():
        if isinstance(cached := contents.get(name), Path):
            cache.keep_once(cached, path)
        record.outputs[name]["stat"] = files.status_of(path)


def _movable(contents: Iterable[Path | bytes], output_dir: Path) -> set[Path]:
    """The files that the cache will only link to. One from another folder could have another group or permissions."""
    inside = (
        path for path in contents if isinstance(path, Path) and path.resolve().is_relative_to(output_dir.resolve())
    )
    return {path for path in inside if not path.is_symlink() and cache.is_kept_once(path)}


def _subject_files(results: Mapping[Any, Any]) -> dict[str, Path]:
    """The files of FreeSurfer's subject folder, by their place in it."""
    paths = (Path(path) for result in results.values() for path in getattr(result.outputs, "subject_files", []))
    return {path.name.replace("__", "/"): path for path in paths}


def _smriprep_files(results: Mapping[Any, Any], visit: str) -> dict[str, Path]:
    """They are named for the visit alone, so that fMRIPrep never finds two of a kind."""
    paths = (Path(path) for result in results.values() for path in getattr(result.outputs, "smriprep_files", []))
    return {f"{FOR_SMRIPREP}{visit}_{path.name}": path for path in paths}


def _subject_matches(subject: set[str], new: Mapping[str, str], earlier: Record, same_results: bool) -> bool:
    """Whether a FreeSurfer subject that is kept for the user's changes began as what this run would write."""
    if made := subject & new.keys():
        return all(new[name] == earlier.outputs.get(name, {}).get("sha256") for name in made)
    return same_results and notices.OLD_SUBJECT not in earlier.flags


def gather(results: Mapping[Any, Any], record: Record) -> dict[str, bytes]:
    """Put what the nodes found into the record, and return their figures."""
    figures: dict[str, bytes] = {}
    for node, result in results.items():
        record.flags |= result.outputs.flags
        record.measures |= result.outputs.measures
        record.overlap += map(dict, getattr(result.outputs, "overlap", []))
        record.regions += map(dict, getattr(result.outputs, "regions", []))
        record.structures += map(dict, getattr(result.outputs, "structures", []))
        record.samples += map(dict, getattr(result.outputs, "samples", []))
        record.steps[node.name] = {"method": type(node.interface).__name__, **result.outputs.details}
        record.seconds[node.name] = round(result.runtime.duration, 2)
        figures |= {path.name: path.read_bytes() for path in map(Path, getattr(result.outputs, "figures", []))}
    return figures


def _derivatives(
    graph: Any, results: Mapping[Any, Any], scan: Scan, record: Record, settings: Settings
) -> dict[str, Path | bytes]:
    """By name: each derivative's file in the work folder, and each sidecar's content."""
    in_dataset, left_out = scan.path.parent == settings.bids_dir / scan.folder, _runs_left_out(results)
    origins = [
        f"bids:raw:{scan.folder.as_posix()}/{path.name}" if in_dataset else path.as_uri()
        for index, path in enumerate(scan.paths)
        if index not in left_out
    ]
    sources: dict[str, Path | bytes] = {}
    sidecars: dict[str, dict[str, Any]] = {}
    for node, result in results.items():
        lineage = {step.name for step in networkx.ancestors(graph, node) | {node}}
        for source in map(Path, getattr(result.outputs, "derivatives", [])):
            sources[name := scan.file(settings.output_dir, source.name).name] = source
            sidecars[sidecar_name(name)] = {
                **sidecars.get(sidecar_name(name), {}),  # a volume and its table share one
                **required_metadata(source.name),
                "Sources": origins,
                "CortiflowVersion": __version__,
                "CortiflowSteps": {name: step for name, step in record.steps.items() if name in lineage},
            }
    return sources | {name: files.as_json(content) for name, content in sidecars.items()}


def _runs_left_out(results: Mapping[Any, Any]) -> list[int]:
    return [index for result in results.values() for index in getattr(result.outputs, "left_out", [])]


def _inherit(record: Record, earlier: Record) -> None:
    """Keep the findings of the earlier files that stay, and what made those of later stages."""
    of_files = (notices.KEPT, notices.OLD_SUBJECT)
    record.flags = {
        code: text for code, text in without_quality_flags(earlier.flags).items() if code not in of_files
    } | record.flags
    if _LATER_STAGES & (earlier.steps.keys() - record.steps.keys()):  # the earlier run gave this one's files too
        record.settings, record.code, record.version = earlier.settings, earlier.code, earlier.version
    record.measures, record.steps = earlier.measures | record.measures, earlier.steps | record.steps
    for rows, earlier_rows, key in (
        (record.regions, earlier.regions, "atlas"),
        (record.overlap, earlier.overlap, "structure"),
        (record.structures, earlier.structures, "index"),
        (record.samples, earlier.samples, "image"),
    ):
        renewed = {row[key] for row in rows}
        rows += [row for row in earlier_rows if row[key] not in renewed]
