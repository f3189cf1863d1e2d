"""Scans side by side, as far as cores and memory allow. A worker's death fails one scan only."""

from collections import deque
from collections.abc import Collection, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from typing import Any, Protocol

from cortiflow.bids_specs.records import Record
from cortiflow.errors import ScanError
from cortiflow.execution import memory
from cortiflow.execution.failure import failed_record
from cortiflow.execution.job import Job
from cortiflow.execution.worker import Worker
from cortiflow.limits import usable_gb
from cortiflow.settings import Settings


class Listener(Protocol):
    def node_started(self, job: Job, node: str, index: int, count: int) -> None: ...

    def notice(self, job: Job, text: str) -> None: ...


@dataclass
class _Task:
    worker: Worker
    job: Job
    threads: int
    gb: float


def run_jobs(jobs: Sequence[Job], settings: Settings, listener: Listener) -> Generator[tuple[Job, Record], None, None]:
    """Yield each job with its record as it ends. `settings` give the resources of them all."""
    limit_gb = settings.mem_gb or usable_gb()
    needs_estimate = bool(settings.mem_gb) or (len(jobs) > 1 and settings.nprocs > 1)
    waiting, idle, busy = deque(jobs), list[Worker](), dict[Any, _Task]()
    started = set[str]()  # the subjects that have a template by now
    try:
        while waiting or busy:
            while (cores := settings.nprocs - sum(task.threads for task in busy.values())) and (
                ready := _bring_forward(waiting, busy.values(), started, cores)
            ):
                gb = memory.needed_gb(waiting[0].scan, settings) if needs_estimate else 0
                if settings.mem_gb and gb > settings.mem_gb:
                    job = waiting.popleft()
                    yield job, _fail(job, f"it needs about {gb:.1f} GB of memory. Raise --mem-gb.")
                    continue
                room = int((limit_gb - sum(task.gb for task in busy.values())) // gb) if gb else ready
                threads = min(settings.omp_nthreads or cores // max(1, min(ready, room, cores)), settings.nprocs)
                if busy and (room < 1 or threads > cores):
                    break
                task = _Task(idle.pop() if idle else Worker(settings, threads), waiting.popleft(), threads, gb)
                busy[task.worker.pipe] = task
                with suppress(OSError):  # a dead worker shows at the next read
                    task.worker.pipe.send((task.job, threads))
            while idle:  # they hold memory
                idle.pop().stop()
            ready_left = _bring_forward(waiting, busy.values(), started, 1)
            if busy and not (ready_left or settings.omp_nthreads or settings.use_plugin):
                _share_out(settings.nprocs, list(busy.values()))
            for pipe in wait(list(busy)) if busy else ():
                if record := _receive(busy[pipe], listener):
                    if (task := busy.pop(pipe)).worker.process.exitcode is None:
                        idle.append(task.worker)
                    started.add(record.subject)
                    yield task.job, record
    finally:
        for worker in (*idle, *(task.worker for task in busy.values())):
            worker.stop()


def _bring_forward(waiting: deque[Job], busy: Collection[_Task], started: set[str], enough: int) -> int:
    """Put first a job that need wait neither for its subject's template nor for another job of its scan.

    Returns the number of such jobs, up to `enough`.
    """
    ready = list[Job]()
    subjects, scans = {task.job.scan.subject for task in busy}, {task.job.scan.label for task in busy}
    for job in waiting:
        scan = job.scan
        needs_template = scan.sessions and scan.subject not in started and scan.subject in subjects
        if not needs_template and scan.label not in scans:
            ready.append(job)
            subjects.add(scan.subject)
            scans.add(scan.label)
        if len(ready) == enough:
            break
    if ready and ready[0] is not waiting[0]:
        waiting.remove(ready[0])
        waiting.appendleft(ready[0])
    return len(ready)


def _share_out(cores: int, tasks: list[_Task]) -> None:
    """The last scans take over the cores of those that have ended."""
    for _ in range(cores - sum(task.threads for task in tasks)):
        task = min(tasks, key=lambda task: task.threads)
        task.threads += 1
        with suppress(OSError):
            task.worker.pipe.send((None, task.threads))


def _receive(task: _Task, listener: Listener) -> Record | None:
    try:
        message = task.worker.pipe.recv()
    except (EOFError, OSError):
        task.worker.stop()
        cause = f"its worker died (exit code {task.worker.process.exitcode}), perhaps for lack of memory."
        return _fail(task.job, f"{cause} Allow more, or lower --nprocs.")
    if isinstance(message, Record):
        return message
    if isinstance(message, str):
        listener.notice(task.job, message)
    else:
        listener.node_started(task.job, *message)
    return None


def _fail(job: Job, cause: str) -> Record:
    from cortiflow.execution.pages import refresh_page  # it needs numpy, which this process seldom does

    record = failed_record(job.scan, job.settings, ScanError(cause))
    with suppress(OSError):
        record.save(job.settings.output_dir)
        refresh_page(job.scan.subject, job.settings.output_dir)
    return record
