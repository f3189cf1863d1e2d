"""`cortiflow scan`: one file, with no data set around it."""

from dataclasses import replace

from cortiflow.bids_specs.records import find_records
from cortiflow.bids_specs.scans import Scan, lone_scan
from cortiflow.bids_specs.staleness import with_stale_marked
from cortiflow.cli.group import tabulate
from cortiflow.cli.participant import process_scans, set_up, write_reports
from cortiflow.errors import UsageError
from cortiflow.execution import freshness
from cortiflow.settings import Settings


def run_scan(settings: Settings, suffix: str | None, participant: str | None, series: str | None = None) -> int:
    """The file takes the place of the data set in the settings."""
    if settings.bids_dir.is_dir():
        from cortiflow.cli.converted import import_series

        settings = replace(
            settings, bids_dir=import_series(settings.bids_dir, settings.output_dir, series, suffix, participant)
        )
    elif series:
        raise UsageError(f"--series chooses among DICOM files, and {settings.bids_dir} is no folder. Leave it out.")
    elif settings.bids_dir.name.casefold().removesuffix(".gz").endswith((".hdr", ".img")):
        from cortiflow.cli.converted import import_pair

        settings = replace(settings, bids_dir=import_pair(settings.bids_dir, settings.output_dir, suffix, participant))
    scan = lone_scan(settings.bids_dir, suffix, participant)
    _refuse_to_replace_another(scan, settings)
    warnings = set_up([scan], settings)
    if settings.reports_only:
        return write_reports([scan], settings)
    (record,) = process_scans([scan], warnings, settings)
    tabulate(with_stale_marked(find_records(settings.output_dir), settings.bids_dir), settings)
    print(f"The report is {settings.output_dir / scan.subject}.html")
    return int(record.status != "done")


def _refuse_to_replace_another(scan: Scan, settings: Settings) -> None:
    """Files in different folders often have one name, such as T1.mgz."""
    for record in find_records(settings.output_dir, [scan.subject]):
        same_file = record.source == str(scan.path) or freshness.unchanged({"scan": scan.path}, record.inputs)
        if record.name == scan.name and record.files and not (same_file and record.suffix == scan.suffix):
            raise UsageError(
                f"{settings.output_dir} holds {record.label} already, from {record.source}. "
                f"Name {scan.path} apart with --participant-label."
            )
