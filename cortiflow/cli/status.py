"""`cortiflow status`: what is done, and what is not and why."""

import sys
from collections import Counter
from pathlib import Path

from cortiflow.bids_specs.derivatives import raw_dataset
from cortiflow.bids_specs.staleness import with_stale_marked
from cortiflow.cluster.survey import survey
from cortiflow.errors import UsageError

_ORDER = ("done", "running", "queued", "failed", "stale")
_MOST_LISTED = 10  # of those that only need patience


def run_status(output_dir: Path) -> int:
    """Exit status 1 if a scan has failed, or was stopped before its end."""
    found = survey(output_dir, with_outputs=False)
    if not found.records:
        raise UsageError(f"{output_dir} holds no results and no submitted jobs. Give a run's output folder.")
    records = with_stale_marked(found.records, raw_dataset(output_dir))
    states = {record.label: record.status if record.status in _ORDER else "failed" for record in records}
    counts = Counter(states.values())
    print(", ".join(f"{counts[state]} {state}" for state in _ORDER if state != "stale" or counts[state]))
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
