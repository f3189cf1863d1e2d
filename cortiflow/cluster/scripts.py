"""The batch scripts. Each holds its own settings, so later changes to a config file cannot reach a waiting job."""

import math
import os
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace

from cortiflow.cluster.user_options import read_user_options
from cortiflow.errors import UsageError
from cortiflow.execution.stored_settings import as_config
from cortiflow.settings import Settings

_MINUTES_TO_START = 10  # a first run compiles, and shared disks are slow
_MINUTES_A_SCAN = 5  # at 1 mm: several times what a laptop needs
_MINUTES_A_SWEEP = 30
_GB_A_CORE = 2.0
_GROUP_MINUTES, _PAGES_A_MINUTE = 30, 100  # it writes each subject's page again
_GROUP_GB = 4.0


def array_script(
    settings: Settings, chunks: Sequence[Sequence[str]], most_scans: int, gb_a_scan: float, *, sweep: bool = False
) -> str:
    """Each task takes one chunk of participants."""
    each = _MINUTES_A_SWEEP if sweep else _MINUTES_A_SCAN
    minutes = _MINUTES_TO_START + math.ceil(each * most_scans / min(settings.voxel_mm, 1) ** 3)
    options = {
        "job-name": "cortiflow",
        "array": f"0-{len(chunks) - 1}%{settings.slurm_max_running}",
        "cpus-per-task": settings.nprocs,
        "mem": _megabytes(settings.mem_gb or max(_GB_A_CORE * settings.nprocs, gb_a_scan)),
        "time": _time(settings, minutes),
    }
    words = [*_sweep(settings), "--skip-summary"] if sweep else _level(settings, "participant")
    words += ["--config", "/dev/stdin", "--work-dir", settings.work_dir, "--nprocs", settings.nprocs]
    for name in ("omp_nthreads", "mem_gb", "use_plugin", "prune_work_dir", "write_graph", "stop_on_first_crash"):
        if value := getattr(settings, name):
            words += [f"--{name.replace('_', '-')}", *([] if value is True else [value])]
    listing = "".join(f"    {shlex.quote(' '.join(chunk))}\n" for chunk in chunks)
    return (
        f"{_header(settings, options, 'slurm-%A_%a.log')}\nchunks=(\n{listing})\n"
        'read -r -a participants <<<"${chunks[$SLURM_ARRAY_TASK_ID]}"\n'
        f'{_command(settings, words)} --participant-label "${{participants[@]}}" '
        f"{_piped(replace(settings, participant_labels=()))}"
    )


def group_script(settings: Settings, after: Mapping[str, str], *, score: bool = False) -> str:
    """It tabulates the whole output folder, once the jobs in `after`, each with its cluster, have ended in any way."""
    words = [
        *_level(settings, "group"),
        "--skip-bids-validation",
        *(["--truth", settings.truth_dir] if score and settings.truth_dir else []),
        *(["--edits", settings.edits_dir] if settings.edits_dir else []),
    ]
    return f"{_last_header(settings, after)}\n{_command(settings, words)}\n"


def sweep_summary_script(settings: Settings, after: Mapping[str, str]) -> str:
    """It writes a sweep's table and page, once the jobs in `after` have ended in any way."""
    words = [*_sweep(settings), "--reports-only", "--config", "/dev/stdin"]
    return f"{_last_header(settings, after)}\n{_command(settings, words)} {_piped(settings)}"


def _last_header(settings: Settings, after: Mapping[str, str]) -> str:
    subjects = sum(path.is_dir() for path in settings.bids_dir.glob("sub-*"))
    options = {
        "job-name": "cortiflow-group",
        "mem": _megabytes(settings.mem_gb or _GROUP_GB),
        "time": _time(settings, _GROUP_MINUTES + subjects // _PAGES_A_MINUTE),
    }
    if jobs := sorted(after):
        # A dependency holds within one cluster only.
        cluster = after[jobs[-1]]
        options["dependency"] = ":".join(["afterany", *(job for job in jobs if after[job] == cluster)])
        options["clusters"] = cluster
    return _header(settings, options, "slurm-%j.log")


def _header(settings: Settings, options: Mapping[str, object], log_name: str) -> str:
    if set(logs := str(settings.logs_dir)) & set("\\\n\r"):
        raise UsageError(f"SLURM cannot write logs into {logs!r}, which has a backslash or a line break. Rename it.")
    user = read_user_options(settings.slurm_args)
    options = dict(options) | {
        "mem": None if user.sets_memory else options["mem"],
        "dependency": _both(str(options.get("dependency", "")), user.dependency),
        "clusters": options.get("clusters") or user.clusters,
        "account": settings.slurm_account,
        "partition": settings.slurm_partition,
        "output": f"{logs.replace('%', '%%')}/{log_name}",
    }
    lines = [f"--{name}={shlex.quote(str(value))}" for name, value in options.items() if value]
    lines += [shlex.join(user.words)] if user.words else []
    if any("\n" in line for line in lines):
        raise UsageError("A SLURM option has a line break in it. Remove that.")
    return "#!/bin/bash\n" + "".join(f"#SBATCH {line}\n" for line in lines)


def _both(ours: str, theirs: str) -> str:
    """SLURM cannot mix "and" with "or". Our array has then waited for their condition already."""
    return ours if ours and "?" in theirs else ",".join(filter(None, (ours, theirs)))


def _time(settings: Settings, minutes: int) -> object:
    return settings.slurm_time or os.environ.get("SBATCH_TIMELIMIT") or minutes


def _level(settings: Settings, level: str) -> list[object]:
    return [settings.bids_dir, settings.output_dir, level]


def _sweep(settings: Settings) -> list[object]:
    return ["sweep", settings.bids_dir, settings.output_dir, "--truth", settings.truth_dir]


def _piped(settings: Settings) -> str:
    return f"<<'END OF SETTINGS'\n{as_config(settings)}END OF SETTINGS\n"


def _command(settings: Settings, words: Sequence[object]) -> str:
    start = [sys.executable, "-P", "-m", "cortiflow"]
    return "exec " + shlex.join(map(str, [*start, *words, *(["-v"] if settings.verbose else [])]))


def _megabytes(gb: float) -> str:
    return f"{math.ceil(gb * 1024)}M"
