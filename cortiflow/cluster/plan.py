"""Which scans still need work, and how they are shared among the tasks of an array."""

import getpass
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cortiflow.bids_specs.records import Record
from cortiflow.bids_specs.scans import Scan
from cortiflow.cluster import slurm_queue
from cortiflow.cluster.scripts import array_script
from cortiflow.cluster.submissions import Submission
from cortiflow.cluster.survey import ACTIVE, survey
from cortiflow.errors import UsageError
from cortiflow.execution import freshness, memory
from cortiflow.settings import Settings

_ENOUGH_TASKS = 200  # beyond this many, tasks grow: a scheduler dislikes thousands of minute-long jobs


@dataclass(frozen=True)
class Plan:
    tasks: list[list[Scan]]
    last_runs: dict[Path, dict[str, str]]  # by output folder and label, the run that last touched each missing scan
    active_jobs: dict[str, str]
    summary: str

    def script(self, settings: Settings, *, sweep: bool = False) -> str:
        chunks = [list(dict.fromkeys(scan.subject for scan in task)) for task in self.tasks]
        largest = max((scan for task in self.tasks for scan in task), key=_file_size)
        needs = (max(map(len, self.tasks)), memory.needed_gb(largest, settings))
        return array_script(settings, chunks, *needs, sweep=sweep)

    def submission(self, job: str, cluster: str, output_dir: Path) -> Submission:
        """What one of its output folders must know of the array."""
        last_runs = self.last_runs[output_dir]
        tasks = [{scan.label: last_runs[scan.label] for scan in task if scan.label in last_runs} for task in self.tasks]
        return Submission(job, getpass.getuser(), time.time(), tasks, cluster)


def make_plan(scans: Sequence[Scan], settings: Settings, runs: Sequence[Settings] = ()) -> Plan:
    """Leave out what is done with these very settings and inputs, and what is in the queue.

    A sweep has several `runs`, each with its own output folder. A scan is done when it is so in all of them.
    """
    last_runs, jobs, active = dict[Path, dict[str, str]](), dict[str, str](), set[str]()
    for run in runs or [settings]:
        found, wanted = survey(run.output_dir), freshness.sufficient_fingerprints(run)
        if found.warnings and not settings.dry_run:
            raise UsageError(f"{found.warnings[0]} Nothing is submitted.")
        records, last_runs[run.output_dir] = {record.label: record for record in found.records}, {}
        jobs |= found.jobs
        for scan in scans:
            record = records.get(scan.label) or Record.of(scan)
            if record.status in ACTIVE:
                active.add(scan.label)
            elif not freshness.is_current(record, scan, run, wanted):
                last_runs[run.output_dir][scan.label] = record.run
    missing: dict[str, list[Scan]] = defaultdict(list)
    for scan in scans:
        if scan.label not in active and any(scan.label in each for each in last_runs.values()):
            missing[scan.subject].append(scan)
    subjects, count = list(missing.values()), sum(map(len, missing.values()))
    size = chunk_size(len(subjects), settings.slurm_chunk, slurm_queue.array_limit() if settings.slurm else 1)
    tasks = [
        [scan for own in subjects[start : start + size] for scan in own] for start in range(0, len(subjects), size)
    ]
    done = len(scans) - count - len(active)
    summary = f"{done} scans are done, {len(active)} are running or queued, and {count} are to run"
    return Plan(tasks, last_runs, jobs, summary)


def chunk_size(subjects: int, wanted: int | None, array_limit: int) -> int:
    return max(1, wanted or math.ceil(subjects / _ENOUGH_TASKS), math.ceil(subjects / array_limit))


def _file_size(scan: Scan) -> int:
    return scan.path.stat().st_size if scan.path.exists() else 0
