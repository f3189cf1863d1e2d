"""`--slurm`: one job array over the participants that still need work, then the group step."""

import getpass
import math
import shlex
import sys
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from cortiflow import files
from cortiflow.bids_specs.records import Record
from cortiflow.bids_specs.scans import Scan
from cortiflow.cli.checks import make_writable
from cortiflow.cli.slurm_scripts import array_script, group_script
from cortiflow.cli.status import run_status
from cortiflow.errors import UsageError
from cortiflow.execution import freshness, memory, slurm_queue
from cortiflow.execution.locks import locked
from cortiflow.execution.stored_settings import store_settings
from cortiflow.execution.submissions import Submission, group_finished, why_it_ended
from cortiflow.execution.survey import ACTIVE, survey
from cortiflow.settings import Settings

_ENOUGH_TASKS = 200  # beyond this many, tasks grow: a scheduler dislikes thousands of minute-long jobs
_LONGEST_PAUSE_S = 30.0
_SILENT_POLLS = 10  # a busy controller may not answer for a while


@dataclass(frozen=True)
class Plan:
    tasks: list[list[Scan]]
    last_runs: dict[str, str]  # by label, the run that last touched each scan
    active_jobs: set[str]
    summary: str

    def script(self, settings: Settings) -> str:
        chunks = [list(dict.fromkeys(scan.subject for scan in task)) for task in self.tasks]
        largest = max((scan for task in self.tasks for scan in task), key=_file_size)
        return array_script(settings, chunks, max(map(len, self.tasks)), memory.needed_gb(largest, settings))


def make_plan(scans: Sequence[Scan], settings: Settings) -> Plan:
    """Leave out what is done with these very settings and inputs, and what is in the queue."""
    found, wanted = survey(settings.output_dir), freshness.fingerprint(settings)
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


def print_plan(scans: Sequence[Scan], settings: Settings) -> int:
    """`--dry-run`."""
    plan = make_plan(scans, settings)
    print(plan.summary, file=sys.stderr)
    if not settings.slurm:
        print("".join(f"{scan.path}\n" for task in plan.tasks for scan in task), end="")
    elif plan.tasks:
        print(plan.script(settings), end="")
        print("\n# Then this job, once the array has ended:")
        print("".join(f"#   {line}\n" for line in group_script(settings, ["ARRAY_ID"]).splitlines()), end="")
    return 0


def submit_scans(scans: Sequence[Scan], settings: Settings) -> int:
    with locked(settings.logs_dir / "submitting"):
        plan = make_plan(scans, settings)
        print(plan.summary)
        jobs = set(plan.active_jobs)
        if plan.tasks:
            job = _submit(plan.script(settings), settings)
            tasks = [{scan.label: plan.last_runs.get(scan.label, "") for scan in task} for task in plan.tasks]
            Submission(job, getpass.getuser(), time.time(), tasks).save(settings.logs_dir)
            store_settings(settings)
            print(f"Submitted array {job}, of {len(tasks)} tasks")
            jobs.add(job)
        tabulated = (settings.output_dir / "group" / "scans.tsv").exists()
        group = _submit_group(settings, jobs) if plan.tasks or (settings.wait if jobs else not tabulated) else None
    return _wait(group, settings) if settings.wait else 0


def submit_group(settings: Settings) -> int:
    """The group step alone, after any of this study's jobs that are still in the queue."""
    after = survey(settings.output_dir).jobs
    if settings.dry_run:
        print(group_script(settings, after, score=True), end="")
        return 0
    make_writable(settings.logs_dir, "log")
    job = _submit_group(settings, after, score=True)
    return _wait(job, settings) if settings.wait else 0


def _submit_group(settings: Settings, after: set[str], *, score: bool = False) -> str:
    job = _submit(group_script(settings, after, score=score), settings)
    follow = shlex.join(["cortiflow", "status", str(settings.output_dir)])
    print(f"Submitted the group step as job {job}. To follow the work: {follow}", flush=True)
    return job


def _wait(group_job: str | None, settings: Settings) -> int:
    start, silent = time.monotonic(), 0
    while group_job:
        time.sleep(min(1 + (time.monotonic() - start) / 50, _LONGEST_PAUSE_S))
        try:
            if not any(job.id == group_job for job in slurm_queue.queued_jobs()):
                break
            silent = 0
        except slurm_queue.SlurmError:
            if (silent := silent + 1) > _SILENT_POLLS:
                raise
    status = run_status(settings.output_dir)
    if group_job and not group_finished(settings.logs_dir, group_job):
        print(f"error: the group step: {why_it_ended(settings.logs_dir, group_job)}", file=sys.stderr)
        return 1
    return status


def _submit(script: str, settings: Settings) -> str:
    try:
        job = slurm_queue.submit(script)
    except slurm_queue.SlurmError as error:
        raise UsageError(f"{error} See the script with --dry-run.") from error
    files.write_text(settings.logs_dir / f"slurm-{job}.sh", script)
    return job


def _file_size(scan: Scan) -> int:
    return scan.path.stat().st_size if scan.path.exists() else 0
