"""`cortiflow sweep`: every method on the same scans, beside their truth."""

import sys
from collections.abc import Sequence
from dataclasses import fields, replace

from cortiflow.bids_specs.derivatives import dataset_name
from cortiflow.bids_specs.label_files import find_label_file
from cortiflow.bids_specs.records import Record, read_record
from cortiflow.bids_specs.scans import Scan
from cortiflow.cli.checks import check_folders, make_writable
from cortiflow.cli.participant import choose_scans, process_jobs, set_up
from cortiflow.cli.progress import Progress
from cortiflow.errors import UsageError
from cortiflow.execution import freshness
from cortiflow.execution.job import Job
from cortiflow.settings import Settings
from cortiflow.sweep import CONTENDERS

# A config file or the demo may set these. A sweep chooses the methods itself, and makes nothing that it does not score.
_UNUSED = (
    *("extraction", "tissue", "cortex", "until", "edits_dir", "longitudinal", "refine_with"),
    *("atlases", "output_spaces", "freesurfer", "fmriprep", "smooth_mm", "sample", "gyrification"),
)


def run_sweep(settings: Settings, *, summarise: bool = True) -> int:
    settings, warnings = _without_unused(settings)
    warnings += check_folders(settings)
    scans, more = _scans_with_truth(settings)
    warnings += more
    if settings.reports_only or settings.slurm or settings.dry_run:  # otherwise they go into the log too
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)
    if settings.reports_only and not settings.dry_run:
        return _summarise(scans, settings)
    for contender in CONTENDERS:
        set_up(scans, contender.settings(settings))
    if settings.slurm or settings.dry_run:
        from cortiflow.cli.slurm import submit_sweep

        return submit_sweep(scans, settings)
    jobs = _jobs(scans, settings)
    with Progress(len(jobs), settings.logs_dir / f"{settings.run_name}.log") as progress:
        records = process_jobs(jobs, warnings, settings, progress)
    return _summarise(scans, settings) if summarise else int(any(record.status != "done" for record in records))


def _without_unused(settings: Settings) -> tuple[Settings, list[str]]:
    defaults = {each.name: each.default for each in fields(Settings) if each.name in _UNUSED}
    given = [name.replace("_", "-") for name, default in defaults.items() if getattr(settings, name) != default]
    warnings = [f"a sweep runs every method on the plain scans, and ignores: {', '.join(given)}"] if given else []
    return replace(settings, **defaults), warnings  # type: ignore[arg-type]


def _scans_with_truth(settings: Settings) -> tuple[list[Scan], list[str]]:
    scans, warnings = choose_scans(settings)
    truth_dir, kinds = settings.truth_dir, ("mask", "dseg", "ribbon")
    known = [
        scan
        for scan in scans
        if truth_dir and any(find_label_file(truth_dir, scan.folder, scan.name, kind) for kind in kinds)
    ]
    if not known:
        raise UsageError(
            f"{truth_dir} has no truth for these scans. Expected a file such as "
            f"{scans[0].folder / scans[0].name}_desc-brain_mask.nii.gz, _dseg.nii.gz or _desc-ribbon_mask.nii.gz."
        )
    labels = {scan.label for scan in known}
    skipped = [f"{scan.label} is skipped: it has no truth in {truth_dir}" for scan in scans if scan.label not in labels]
    return known, warnings + skipped


def _jobs(scans: Sequence[Scan], settings: Settings) -> list[Job]:
    """Scan by scan, so that a scan's cache can go after its last method."""
    runs = {each.label: each.settings(replace(settings, prune_work_dir=False)) for each in CONTENDERS}
    runs[CONTENDERS[-1].label] = CONTENDERS[-1].settings(settings)
    return [Job(scan, own, label) for scan in scans for label, own in runs.items()]


def _summarise(scans: Sequence[Scan], settings: Settings) -> int:
    from cortiflow.cli.compare import report  # pandas is slow to import
    from cortiflow.reports.comparison import Comparison, Result

    assert settings.truth_dir
    if not (settings.output_dir / CONTENDERS[0].label).is_dir():
        raise UsageError(f"{settings.output_dir} holds no sweep to report. Run without --reports-only first.")
    make_writable(settings.output_dir, "output")
    comparison = Comparison(settings.truth_dir)
    for contender in CONTENDERS:
        own = contender.settings(settings)
        wanted = freshness.sufficient_fingerprints(own)
        for scan in scans:
            path = Record.of(scan).path(own.output_dir)
            record = read_record(path) if path.is_file() else Record.of(scan)
            if freshness.is_current(record, scan, own, wanted):
                result = Result(contender.label, own.output_dir, scan.folder, scan.name, record)
                comparison.add(result, contender.structures)
            else:
                cause = record.error or f"{scan.label} has no result with these settings. Run the sweep again."
                comparison.problems.append(f"{contender.label}: {cause}")
    dataset = dataset_name(settings.output_dir / CONTENDERS[0].label)
    outputs = [settings.output_dir / name for name in ("sweep.tsv", "sweep.html")]
    return report(comparison, outputs, "Every method beside the truth", dataset)
