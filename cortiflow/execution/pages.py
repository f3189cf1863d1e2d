"""A subject's page follows the records of all its scans, whichever process wrote them."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from cortiflow import files
from cortiflow.bids_specs.derivatives import raw_dataset
from cortiflow.bids_specs.records import Record, find_records
from cortiflow.bids_specs.sessions import session_years
from cortiflow.bids_specs.staleness import with_superseded_marked
from cortiflow.execution.locks import locked
from cortiflow.formats.text import TextError
from cortiflow.reports.changes import in_time_order, joint_sessions, session_of
from cortiflow.reports.places import Places, store_places
from cortiflow.reports.subject_page import write_subject_page


def refresh_page(subject: str, output_dir: Path, warn: Callable[[str], None] = print) -> Path:
    with locked((log := output_dir / subject / "log") / "report"):
        files.remove_partials(log, {f"{subject}.html"})
        records = with_superseded_marked(find_records(output_dir, [subject]))
        change_map, ledger = None, files.Ledger(log)
        if sessions := _latest_sessions(records, raw_dataset(output_dir)):
            from cortiflow.reports.standard_maps import draw_change  # numba is slow to import

            change_map = draw_change(sessions[0], sessions[-1], output_dir)
        page = write_subject_page(records, output_dir, ledger, sessions, change_map)
    for warning in ledger.warnings:
        warn(warning)
    return page


def show_places(
    records: Sequence[Record], found: Iterable[tuple[Record, Places]], output_dir: Path, warn: Callable[[str], None]
) -> None:
    """Store each scan's place in the study, and renew the pages that do not show it yet."""
    unplaced, outdated = {record.label: record for record in records}, set()

    def store(record: Record, places: Places) -> None:
        changed_at, page = store_places(record, places, output_dir), output_dir / f"{record.subject}.html"
        if page.is_file() and changed_at >= page.stat().st_mtime > 0:  # so a run that was cut short is caught up with
            outdated.add(record.subject)

    try:
        for record, places in found:
            store(unplaced.pop(record.label), places)
        for record in unplaced.values():
            store(record, {})
        for subject in sorted(outdated):
            refresh_page(subject, output_dir, warn)
    except OSError as error:
        warn(f"not all subjects' pages show their place in the study: {error}. Run the group level again.")


def _latest_sessions(records: list[Record], bids_dir: Path) -> list[Record]:
    """None if their order is unknown; the group level says why."""
    for sessions in joint_sessions(records)[-1:]:
        with suppress(TextError):
            years = session_years(bids_dir, sessions[0].subject, map(session_of, sessions))
            return in_time_order(sessions, years) or []
    return []
