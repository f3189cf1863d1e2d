"""A progress bar on a terminal, and plain lines anywhere else. The log file always gets the lines."""

import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from cortiflow.bids_specs.records import Record
from cortiflow.execution.job import Job

if TYPE_CHECKING:
    import rich.progress


def _new_bar(job_count: int) -> "rich.progress.Progress | None":
    """None on a terminal that cannot redraw a line."""
    from rich import console, progress  # slow to import, and a batch job has no use for it

    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console.Console(stderr=True),
        transient=True,
    )
    bar.add_task("starting", total=job_count)
    return bar if bar.console.is_interactive else None


class Progress:
    def __init__(self, job_count: int, log_file: Path) -> None:
        self._job_count, self._ended, self._log_file = job_count, 0, log_file
        self._running: dict[str, tuple[str, float]] = {}  # a job's node, and its share of nodes done
        self._bar = _new_bar(job_count) if sys.stderr.isatty() else None

    def __enter__(self) -> Self:
        self._log_file.parent.mkdir(parents=True, exist_ok=True)
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar:
            self._bar.stop()

    def say(self, line: str, *, routine: bool = False) -> None:
        """Routine lines are what the bar replaces."""
        stamped = f"{time.strftime('%H:%M:%S')} {line}"
        with suppress(OSError), self._log_file.open("a", encoding="utf-8", errors="backslashreplace") as log:
            print(stamped, file=log)
        if not self._bar:
            print(stamped, file=sys.stderr, flush=True)
        elif not routine:
            self._bar.console.print(line, markup=False, highlight=False, soft_wrap=True)

    def node_started(self, job: Job, node: str, index: int, count: int) -> None:
        self._running[job.label] = (node, index / count)
        self.say(f"{job.label}: {node} ({index + 1}/{count})", routine=True)
        self._redraw()

    def notice(self, job: Job, text: str) -> None:
        self.say(f"{job.label}: {text}")

    def job_ended(self, job: Job, record: Record) -> None:
        self._running.pop(job.label, None)
        self._ended += 1
        start = f"[{self._ended}/{self._job_count}] {job.label}"
        for message in (*record.notices, *record.flags.values()):
            self.say(f"warning: {job.label}: {message}")
        if record.status == "done":
            computed = len(record.recomputed)
            self.say(f"{start} done: {computed} nodes computed, {len(record.seconds) - computed} cached")
        else:
            self.say(f"{start} FAILED: {record.error}")
        self._redraw()

    def _redraw(self) -> None:
        if not self._bar:
            return
        self._bar.update(
            self._bar.task_ids[0],
            completed=self._ended + sum(share for _, share in self._running.values()),
            description=", ".join(f"{label}: {node}" for label, (node, _) in list(self._running.items())[:3]),
        )
