"""A subject's page follows the records of all its scans, whichever process wrote them."""

from pathlib import Path

from cortiflow import files
from cortiflow.bids_specs.records import find_records
from cortiflow.execution.locks import locked
from cortiflow.reports.subject_page import write_subject_page


def refresh_page(subject: str, output_dir: Path) -> Path:
    with locked(output_dir / subject / "log" / "report"):
        files.remove_partials(output_dir / subject / "log", {f"{subject}.html"})
        return write_subject_page(find_records(output_dir, [subject]), output_dir)
