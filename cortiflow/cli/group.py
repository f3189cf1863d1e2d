"""The group level: tables and a page from the records that the participant level left."""

import sys
from collections.abc import Mapping, Sequence
from itertools import chain, groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

import pandas as pd

from cortiflow import files
from cortiflow.bids_specs.participants import Participants, ages_of, read_participants
from cortiflow.bids_specs.ratings import RATINGS, read_ratings
from cortiflow.bids_specs.records import Record, read_record
from cortiflow.bids_specs.scans import entities_of
from cortiflow.bids_specs.sessions import session_years
from cortiflow.bids_specs.staleness import with_stale_marked
from cortiflow.bids_specs.validation import check_dataset
from cortiflow.cli.checks import check_folders, make_writable
from cortiflow.cluster.survey import survey
from cortiflow.errors import UsageError
from cortiflow.execution.locks import locked
from cortiflow.execution.pages import show_places
from cortiflow.exports.vbm import write_vbm
from cortiflow.exports.wide import write_wide_tables
from cortiflow.formats.text import TextError
from cortiflow.quality.verdict import concern, verdict
from cortiflow.reports import tables
from cortiflow.reports.changes import changes, in_time_order, joint_sessions, session_of
from cortiflow.reports.differences import differences, edited, mixed_head_sizes
from cortiflow.reports.group_page import write_group_page
from cortiflow.reports.measures import study_measures
from cortiflow.reports.places import places_in_study
from cortiflow.reports.scoring import score_scan
from cortiflow.reports.standard_maps import draw_mean_thickness
from cortiflow.settings import Settings


def run_group(settings: Settings) -> int:
    records = _chosen_records(settings)
    if settings.dry_run:
        print(f"{len(records)} scans would be tabulated in {settings.output_dir / 'group'}")
        return 0
    problems = [f"{r.label} {r.status}. {r.error}".strip() for r in records if r.status not in ("done", "stale")]
    for record in records:
        if settings.truth_dir and record.status == "done":  # the stored record keeps its own scores
            record.overlap, unscored = score_scan(settings.output_dir, settings.truth_dir, record.folder, record.name)
            problems += unscored
    problems += _smooth(records, settings) if settings.smooth_mm else []
    problems += tabulate(records, settings)
    for problem in problems:
        print(f"error: {problem}", file=sys.stderr)
    return int(bool(problems))


def _smooth(records: Sequence[Record], settings: Settings) -> list[str]:
    from cortiflow.exports.smoothed import add_smoothed  # its solver is slow to import

    problems = []
    for record in (record for record in records if record.status == "done"):
        with locked(path := record.path(settings.output_dir)):
            stored = read_record(path)
            try:
                add_smoothed(stored, settings.output_dir, settings.smooth_mm)
                record.files = stored.files
            except Exception as error:  # nibabel passes on whatever its parser raises
                problems.append(f"the maps of {stored.label} cannot be smoothed ({error}). Run its scan again.")
    return problems


def tabulate(records: Sequence[Record], settings: Settings) -> list[str]:
    """Returns what went wrong."""
    folder, ratings = settings.output_dir / "group", read_ratings(settings.edits_dir)
    if strangers := sorted(ratings.keys() - {record.label for record in records}):
        print(f"warning: {len(strangers)} rated scans are not among these, such as {strangers[0]}", file=sys.stderr)
    make_writable(folder, "group")
    ledger = files.Ledger(folder)
    written = [tables.write_table("scans", _scans_table(records, ratings), folder / "scans.tsv", ledger)]
    overlap = overlap_table(records)
    regions, structures = _long_table("regions", records), _long_table("structures", records)
    changed, problems = _changes_table(records, settings.bids_dir)
    participants = _participants(records, settings.bids_dir)
    frames = {"overlap": overlap, "regions": regions, "structures": structures, "changes": changed}
    frames["samples"] = _long_table("samples", records).astype({"index": "Int64"})
    for kind, frame in frames.items():
        if not frame.empty or (folder / f"{kind}.tsv").exists():  # an earlier table must not go stale
            written.append(tables.write_table(kind, frame, folder / f"{kind}.tsv", ledger))
    write_wide_tables(records, participants, ratings, folder / "wide", ledger)
    problems += write_vbm(records, ratings, settings.output_dir, ledger)
    thickness_map = draw_mean_thickness(records, settings.output_dir)
    rated_at = (
        (settings.edits_dir / RATINGS).stat().st_mtime
        if settings.edits_dir and (settings.edits_dir / RATINGS).is_file()
        else 0.0
    )
    measures, ages = study_measures(records, settings.output_dir), ages_of(participants)
    shown = (thickness_map, ratings, ledger, ages, rated_at, measures)
    written.append(write_group_page(records, overlap, settings.output_dir, *shown))
    show_places(records, places_in_study(records, measures, ages, ratings), settings.output_dir, _warn)
    stale = [f"{record.label} is stale, and left out: {record.error}" for record in records if record.status == "stale"]
    for warning in (*stale, *differences(records), *mixed_head_sizes(records), *ledger.warnings):
        _warn(warning)
    for sentence in edited(records):
        print(sentence)
    if settings.atlases and regions.empty:
        print("warning: there are no regions to tabulate. Give --atlas at the participant level.", file=sys.stderr)
    if not overlap.empty:
        print(tables.overlap_summary(overlap))
    elif settings.truth_dir:
        print(f"warning: no finished scan has a truth in {settings.truth_dir}", file=sys.stderr)
    done = sum(record.status == "done" for record in records)
    print(f"{done} of {len(records)} scans done. Wrote {', '.join(map(str, written))}")
    return problems


def _changes_table(records: Sequence[Record], bids_dir: Path) -> tuple[pd.DataFrame, list[str]]:
    rows, problems = list[dict[str, Any]](), []
    series = attrgetter("subject", "suffix")
    for (subject, _), members in groupby(sorted(records, key=series), series):
        templates = joint_sessions(own := [each for each in members if each.status == "done"])
        if any(record.template_files for record in own) and len(own) > max([1, *map(len, templates)]):
            _warn(
                f"not all sessions of {subject} share a template, and only those that do are compared. "
                "Run them together, with --longitudinal and no --session-label."
            )
        for sessions in templates:
            if len({record.settings.get("refine-with") for record in sessions}) > 1:
                _warn(f"the sessions of {subject} were refined with different contrasts, which looks like change.")
            labels, years = [session_of(record) for record in sessions], {}
            try:
                years = session_years(bids_dir, subject, labels)
            except TextError as error:
                problems.append(f"{subject} has no rates of change: {error}")
            if ordered := in_time_order(sessions, years):
                rows += changes(ordered, years)
            else:
                _warn(
                    f"no change is tabulated for {subject}: the order of {', '.join(labels)} is unknown. "
                    f"Give each an acq_time or an age in {bids_dir / subject / subject}_sessions.tsv."
                )
    return tables.table("changes", rows), problems


def _participants(records: Sequence[Record], bids_dir: Path) -> Participants:
    subjects = sorted({record.subject for record in records})
    try:
        found = read_participants(bids_dir, subjects, _warn)
    except TextError as error:
        _warn(f"the tables and plots lack the participants' data: {error}")
        return {}
    if (bids_dir / "participants.tsv").is_file() and (absent := [each for each in subjects if each not in found]):
        _warn(f"participants.tsv has no row for {len(absent)} of the subjects, such as {absent[0]}")
    return found


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def _chosen_records(settings: Settings) -> list[Record]:
    check_dataset(settings.bids_dir, skip_validation=settings.skip_bids_validation)
    check_folders(settings)
    sessions = {label.removeprefix("ses-") for label in settings.session_labels}
    records = [
        record
        for record in with_stale_marked(
            survey(settings.output_dir, settings.participant_labels, with_outputs=False).records,
            settings.bids_dir,
            settings.edits_dir,
        )
        if not sessions or entities_of(record.name).get("ses") in sessions
    ]
    named = {f"sub-{label.removeprefix('sub-')}" for label in settings.participant_labels}
    if absent := sorted(named - {record.subject for record in records}):
        raise UsageError(f"{settings.output_dir} holds no results of {', '.join(absent)}. Check --participant-label.")
    if not records:
        raise UsageError(f"{settings.output_dir} holds no results of these scans. Run the participant level first.")
    return records


def _identity(record: Record) -> dict[str, str]:
    return {"participant_id": record.subject, "scan": record.name, "contrast": record.suffix}


def overlap_table(records: Sequence[Record]) -> pd.DataFrame:
    return _long_table("overlap", records)


def _long_table(kind: str, records: Sequence[Record]) -> pd.DataFrame:
    """The rows that each record has under this name, after the columns that tell their scan."""
    frame = tables.table(kind, chain.from_iterable(map(attrgetter(kind), records)))
    scans = pd.DataFrame(map(_identity, records))
    for name, column in scans.items():
        frame[name] = column.repeat([len(getattr(record, kind)) for record in records]).array
    return frame


def _scans_table(records: Sequence[Record], ratings: Mapping[str, str]) -> pd.DataFrame:
    rows = (
        {
            **_identity(record),
            "status": record.status,
            "verdict": verdict(record),
            "concern": concern(record) if record.status == "done" else None,
            "rating": ratings.get(record.label),
            "flags": ",".join(record.flags),
            **record.measures,
            "seconds": sum(record.seconds.values()) or None,
            "notes": "; ".join(filter(None, [record.error, *record.flags.values()])),
            "icv_method": record.icv_method,
            "settings": record.settings_digest,
            "version": record.version,
            "edited": str(record.is_edited).lower() if record.status == "done" else None,
        }
        for record in records
    )
    return tables.table("scans", rows)
