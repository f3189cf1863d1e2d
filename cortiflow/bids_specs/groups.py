"""Scans that are processed together: the runs of a session, and the sessions of a subject."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from cortiflow.bids_specs.names import entities_of, in_order
from cortiflow.bids_specs.scans import Scan, told_apart

_REPEATS = ("run", "echo")


def with_runs_merged(scans: Sequence[Scan]) -> list[Scan]:
    """T1w scans that differ only in run and echo become one, named without those, on the grid of the first."""
    groups = defaultdict(list)
    for scan in scans:
        rest = in_order({key: value for key, value in entities_of(scan.name).items() if key not in _REPEATS})
        groups[rest if scan.suffix == "T1w" else scan.label].append(scan)
    merged = [
        replace(first, name=name, runs=tuple(run.path for run in (first, *others))) if others else first
        for name, (first, *others) in groups.items()
    ]
    taken = {scan.name for scan in merged if scan.runs}  # a T2w scan without a run may have had that name
    return [
        replace(scan, name=told_apart(scan.name, scan.suffix)) if scan.name in taken and not scan.runs else scan
        for scan in merged
    ]


def with_sessions_joined(scans: Sequence[Scan], mates: Sequence[Scan] = ()) -> list[Scan]:
    """Each scan of a subject who has that contrast in several sessions learns of them all, and of these `mates`."""
    series = defaultdict(list)
    for scan in sorted((*scans, *mates), key=lambda scan: scan.folder):
        series[scan.subject, scan.suffix].append(scan)
    repeated = {key: tuple(own) for key, own in series.items() if len({scan.folder for scan in own}) > 1}
    return [replace(scan, sessions=repeated.get((scan.subject, scan.suffix), ())) for scan in scans]
