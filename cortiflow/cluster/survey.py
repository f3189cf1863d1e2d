"""Where each scan of a study stands, from its record, its lock and SLURM's queue."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from cortiflow.bids_specs.records import Record, find_records
from cortiflow.cluster import slurm_queue
from cortiflow.cluster.submissions import find_submissions, why_it_ended
from cortiflow.execution.locks import is_locked

ACTIVE = ("running", "queued")


@dataclass(frozen=True)
class Survey:
    records: list[Record]  # their status may also be one of ACTIVE
    jobs: dict[str, str]  # our arrays that still wait or run, and their clusters
    warnings: list[str]


def survey(output_dir: Path, participants: Sequence[str] = (), *, with_outputs: bool = True) -> Survey:
    logs_dir, warnings = output_dir / "logs", []
    subjects = {f"sub-{label.removeprefix('sub-')}" for label in participants}
    submitted = {
        label: (submission.user, submission.cluster, f"{submission.job}_{task}", run_before, submission.logs)
        for submission in find_submissions(logs_dir)
        for task, scans in enumerate(submission.tasks)
        for label, run_before in scans.items()
        if not subjects or label.split("_")[0] in subjects
    }

    @cache
    def queue(user: str, cluster: str) -> dict[str, slurm_queue.Job]:
        try:
            return {job.id: job for job in slurm_queue.queued_jobs(user, cluster)}
        except slurm_queue.SlurmError as error:
            warnings.append(f"{error} Jobs that still wait cannot be seen.")
            return {}

    records = {record.label: record for record in find_records(output_dir, participants, with_outputs=with_outputs)}
    jobs, ending = {}, cache(why_it_ended)
    for label in sorted(records.keys() | submitted.keys()):
        record = records.get(label) or Record.labelled(label)
        user, cluster, job, run_before, logs = submitted.get(label, ("", "", "", None, ""))
        begun = record.run != run_before
        if begun and record.status != "unfinished":
            continue
        if task := queue(user, cluster).get(job) if job else None:
            jobs[job.split("_")[0]] = cluster
            status = "running" if task.running and begun else "queued"
            cause = f"SLURM job {job}" + ("" if task.running else f" ({task.reason})")
        elif is_locked(record.path(output_dir)):
            status, cause = "running", ""
        else:
            status, cause = "unfinished", ending(logs_dir / logs, job) if job else "Its run was stopped. Run it again."
        records[label] = replace(record, status=status, error=cause)
    return Survey([records[label] for label in sorted(records)], jobs, warnings)
