"""`cortiflow status`: what is done, and what is not and why."""

import sys
from collections import Counter
from pathlib import Path

from cortiflow.bids_specs.derivatives import raw_dataset
from cortiflow.bids_specs.staleness import with_stale_marked
from cortiflow.cluster.survey import Survey, survey
from cortiflow.errors import UsageError
from cortiflow.sweep import CONTENDERS

_ORDER = ("done", "running", "queued", "failed", "stale")
_MOST_LISTED = 10  # of those that only need patience


def run_status(output_dir: Path) -> int:
    """Exit status 1 if a scan has failed, or was stopped before its end."""
    methods = {f"{each.label}: ": output_dir / each.label for each in CONTENDERS}  # of a sweep
    folders = {"": output_dir} | {start: folder for start, folder in methods.items() if folder.is_dir()}
    surveys = {start: survey(folder, with_outputs=False) for start, folder in folders.items()}
    if not any(found.records for found in surveys.values()):
        raise UsageError(f"{output_dir} holds no results and no submitted jobs. Give a run's output folder.")
    return max([_print_states(found, folders[start], start) for start, found in surveys.items() if found.records])


def _print_states(found: Survey, output_dir: Path, start: str) -> int:
    records = with_stale_marked(found.records, raw_dataset(output_dir))
    states = {record.label: record.status if record.status in _ORDER else "failed" for record in records}
    counts = Counter(states.values())
    print(start + ", ".join(f"{counts[state]} {state}" for state in _ORDER if state != "stale" or counts[state]))
    for state in _ORDER[1:]:
        members = [record for record in records if states[record.label] == state]
        listed = members if state in ("failed", "stale") else members[:_MOST_LISTED]
        for record in listed:
            print(f"{state:8}{record.label}  {record.error}".rstrip())
        if len(listed) < len(members):
            print(f"{state:8}and {len(members) - len(listed)} more")
    for warning in found.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return int(counts["failed"] > 0)
