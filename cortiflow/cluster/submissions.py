"""What was handed to SLURM: one file in `logs/` for each job array."""

import json
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from cortiflow import files

_LOG_TAIL_BYTES = 8192
_ENDINGS = {  # what SLURM writes into a job's log, and what that means
    "DUE TO TIME LIMIT": "ran out of time. Raise --slurm-time, and submit again",
    "oom[-_]kill|[Ee]xceeded.*memory": "ran out of memory. Raise --mem-gb, and submit again",
    "DUE TO (NODE FAILURE|PREEMPTION)": "lost its node. Submit again",
    "CANCELLED": "was cancelled. Submit again",
}


@dataclass(frozen=True)
class Submission:
    job: str
    user: str
    submitted: float  # seconds since 1970
    tasks: list[dict[str, str]]  # for each task, its scans' labels, and the run that had last touched each
    cluster: str = ""  # the local one
    format_version: int = 1
    logs: str = ""  # where the job's log lies, seen from this file; the methods of a sweep share one

    def save(self, logs_dir: Path) -> None:
        files.write_text(logs_dir / f"slurm-{self.job}.json", json.dumps(asdict(self)))


def find_submissions(logs_dir: Path) -> list[Submission]:
    """Oldest first."""
    found = []
    for path in logs_dir.glob("slurm-*.json"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(path.read_bytes())
            found.append(
                Submission(**{item.name: stored[item.name] for item in fields(Submission) if item.name in stored})
            )
    return sorted(found, key=lambda submission: submission.submitted)


def group_finished(logs_dir: Path, job: str) -> bool:
    log = logs_dir / f"slurm-{job}.log"
    return log.is_file() and bool(re.search(rb"scans done\. Wrote|Wrote .*sweep\.html", log.read_bytes()))


def why_it_ended(logs_dir: Path, job: str) -> str:
    """The cause that a job's log gives for its early end."""
    log = logs_dir / f"slurm-{job}.log"
    try:
        tail = log.read_bytes()[-_LOG_TAIL_BYTES:].decode(errors="replace")
    except OSError:
        return f"SLURM job {job} ended before it started; it may have been cancelled. Submit again."
    for pattern, meaning in _ENDINGS.items():
        if re.search(pattern, tail):
            return f"SLURM job {job} {meaning}."
    last = (tail.strip().splitlines() or ["nothing"])[-1]
    return f"SLURM job {job} ended early. The last line of {log} is: {last}"
