"""`--slurm`: one job array over the participants that still need work, then the group step."""

import shlex
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from cortiflow import files
from cortiflow.bids_specs.scans import Scan
from cortiflow.cli.checks import make_writable
from cortiflow.cli.status import run_status
from cortiflow.cluster import slurm_queue
from cortiflow.cluster.plan import Plan, make_plan
from cortiflow.cluster.scripts import group_script, sweep_summary_script
from cortiflow.cluster.submissions import group_finished, why_it_ended
from cortiflow.cluster.survey import survey
from cortiflow.errors import UsageError
from cortiflow.execution.locks import locked
from cortiflow.execution.stored_settings import store_settings
from cortiflow.settings import Settings
from cortiflow.sweep import CONTENDERS

_LONGEST_PAUSE_S = 30.0
_SILENT_POLLS = 10  # a busy controller may not answer for a while


def print_plan(scans: Sequence[Scan], settings: Settings) -> int:
    """`--dry-run`."""
    plan = make_plan(scans, settings)
    return _print(plan, settings, partial(plan.script, settings), partial(group_script, settings))


def _print(plan: Plan, settings: Settings, array: Callable[[], str], last: Callable[[dict[str, str]], str]) -> int:
    print(plan.summary, file=sys.stderr)
    if not settings.slurm:
        print("".join(f"{scan.path}\n" for task in plan.tasks for scan in task), end="")
    elif plan.tasks:
        print(array(), end="")
        print("\n# Then this job, once the array has ended:")
        print("".join(f"#   {line}\n" for line in last({"ARRAY_ID": ""}).splitlines()), end="")
    return 0


def submit_scans(scans: Sequence[Scan], settings: Settings) -> int:
    with locked(settings.logs_dir / "submitting"):
        plan = make_plan(scans, settings)
        print(plan.summary)
        jobs = dict(plan.active_jobs)
        if plan.tasks:
            job, cluster = _submit(plan.script(settings), settings)
            plan.submission(job, cluster, settings.output_dir).save(settings.logs_dir)
            store_settings(settings)
            print(f"Submitted array {job}, of {len(plan.tasks)} tasks")
            jobs[job] = cluster
        tabulated = (settings.output_dir / "group" / "scans.tsv").exists()
        try:
            group = _submit_group(settings, jobs) if plan.tasks or (settings.wait if jobs else not tabulated) else None
        except UsageError as error:
            if not jobs:
                raise
            later = shlex.join(["cortiflow", str(settings.bids_dir), str(settings.output_dir), "group"])
            print(
                f"error: array {', '.join(jobs)} is queued and will run, but the group step was refused: {error} "
                f"When the array has ended, run: {later}",
                file=sys.stderr,
            )
            return 1
    return _wait(group, settings) if settings.wait else 0


def submit_sweep(scans: Sequence[Scan], settings: Settings) -> int:
    """Each task runs all methods on its participants, and a last job writes the table and the page."""
    runs = [contender.settings(settings) for contender in CONTENDERS]
    if settings.dry_run:
        plan = make_plan(scans, settings, runs)
        return _print(
            plan, settings, partial(plan.script, settings, sweep=True), partial(sweep_summary_script, settings)
        )
    with locked(settings.logs_dir / "submitting"):
        plan = make_plan(scans, settings, runs)
        print(plan.summary)
        jobs = dict(plan.active_jobs)
        if plan.tasks:
            job, cluster = _submit(plan.script(settings, sweep=True), settings)
            for run in runs:
                replace(plan.submission(job, cluster, run.output_dir), logs="../../logs").save(run.logs_dir)
            print(f"Submitted array {job}, of {len(plan.tasks)} tasks", flush=True)
            jobs[job] = cluster
        last = _submit_last(sweep_summary_script(settings, jobs), "the table and the page", settings)
    return _wait(last, settings) if settings.wait else 0


def submit_group(settings: Settings) -> int:
    """The group step alone, after any of this study's jobs that are still in the queue."""
    after = survey(settings.output_dir, with_outputs=False).jobs
    if settings.dry_run:
        print(group_script(settings, after, score=True), end="")
        return 0
    make_writable(settings.logs_dir, "log")
    job = _submit_group(settings, after, score=True)
    return _wait(job, settings) if settings.wait else 0


def _submit_group(settings: Settings, after: dict[str, str], *, score: bool = False) -> tuple[str, str]:
    return _submit_last(group_script(settings, after, score=score), "the group step", settings)


def _submit_last(script: str, purpose: str, settings: Settings) -> tuple[str, str]:
    job, cluster = _submit(script, settings)
    follow = shlex.join(["cortiflow", "status", str(settings.output_dir)])
    print(f"Submitted {purpose} as job {job}. To follow the work: {follow}", flush=True)
    return job, cluster


def _wait(group: tuple[str, str] | None, settings: Settings) -> int:
    group_job, cluster = group or ("", "")
    start, silent = time.monotonic(), 0
    while group_job:
        time.sleep(min(1 + (time.monotonic() - start) / 50, _LONGEST_PAUSE_S))
        try:
            if not any(job.id == group_job for job in slurm_queue.queued_jobs(cluster=cluster)):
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


def _submit(script: str, settings: Settings) -> tuple[str, str]:
    try:
        job, cluster = slurm_queue.submit(script)
    except slurm_queue.SlurmError as error:
        raise UsageError(f"{error} See the script with --dry-run.") from error
    files.write_text(settings.logs_dir / f"slurm-{job}.sh", script)
    return job, cluster
