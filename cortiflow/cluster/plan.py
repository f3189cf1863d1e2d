"""Which scans still need work, and how they are shared among the tasks of an array."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from cortiflow.bids_specs.records import Record
from cortiflow.bids_specs.scans import Scan
from cortiflow.cluster import slurm_queue
from cortiflow.cluster.scripts import array_script
from cortiflow.cluster.survey import ACTIVE, survey
from cortiflow.errors import UsageError
from cortiflow.execution import freshness, memory
from cortiflow.settings import Settings

_ENOUGH_TASKS = 200  # beyond this many, tasks grow: a scheduler dislikes thousands of minute-long jobs


@dataclass(frozen=True)
class Plan:
    tasks: list[list[Scan]]
    last_runs: dict[str, str]  # by label, the run that last touched each scan
    active_jobs: dict[str, str]
    summary: str

    def script(self, settings: Settings) -> str:
        chunks = [list(dict.fromkeys(scan.subject for scan in task)) for task in self.tasks]
        largest = max((scan for task in self.tasks for scan in task), key=_file_size)
        return array_script(settings, chunks, max(map(len, self.tasks)), memory.needed_gb(largest, settings))


def make_plan(scans: Sequence[Scan], settings: Settings) -> Plan:
    """Leave out what is done with these very settings and inputs, and what is in the queue."""
    found, wanted = survey(settings.output_dir), freshness.sufficient_fingerprints(settings)
    if found.warnings and not settings.dry_run:
        raise UsageError(f"{found.warnings[0]} Nothing is submitted.")
    records, active = {record.label: record for record in found.records}, 0
    missing: dict[str, list[Scan]] = defaultdict(list)
    for scan in scans:
        record = records.get(scan.label) or Record.of(scan)
        if record.status in ACTIVE:
            active += 1
        elif not freshness.is_current(record, scan, settings, wanted):
            missing[scan.subject].append(scan)
    subjects, count = list(missing.values()), sum(map(len, missing.values()))
    size = chunk_size(len(subjects), settings.slurm_chunk, slurm_queue.array_limit() if settings.slurm else 1)
    tasks = [
        [scan for own in subjects[start : start + size] for scan in own] for start in range(0, len(subjects), size)
    ]
    summary = f"{len(scans) - count - active} scans are done, {active} are running or queued, and {count} are to run"
    return Plan(tasks, {label: record.run for label, record in records.items()}, found.jobs, summary)


def chunk_size(subjects: int, wanted: int | None, array_limit: int) -> int:
    return max(1, wanted or math.ceil(subjects / _ENOUGH_TASKS), math.ceil(subjects / array_limit))


def _file_size(scan: Scan) -> int:
    return scan.path.stat().st_size if scan.path.exists() else 0
