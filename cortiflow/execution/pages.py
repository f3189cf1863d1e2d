"""A subject's page follows the records of all its scans, whichever process wrote them."""

from collections.abc import Callable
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


def _latest_sessions(records: list[Record], bids_dir: Path) -> list[Record]:
    """None if their order is unknown; the group level says why."""
    for sessions in joint_sessions(records)[-1:]:
        with suppress(TextError):
            years = session_years(bids_dir, sessions[0].subject, map(session_of, sessions))
            return in_time_order(sessions, years) or []
    return []
