"""How far a scan's measures lie from the usual, and the order in which to look at scans."""

import math
from collections.abc import Iterable, Mapping

from cortiflow.bids_specs.records import Record
from cortiflow.quality.flags import FLAGS, Limit, flag_named

_WHOLE = 0.97  # of the cerebrum
_LIMITS = [(code, limit) for code, flag in FLAGS.items() for limit in flag.limits]


def limits_of(record: Record) -> list[tuple[str, Limit]]:
    """Those that apply to it, each with its flag."""
    measures, partial = record.measures, record.measures.get("coverage", 1) < _WHOLE
    return [
        (code, limit)
        for code, limit in _LIMITS
        if limit.measure in measures
        and record.suffix in limit.suffixes
        and not (limit.whole_brain and partial)
        and (not limit.needs or limit.needs in measures)
    ]


def _severity(limit: Limit, record: Record) -> float:
    """0 for a usual value, and 1 at the limit."""
    return max(0.0, (record.measures[limit.measure] - limit.usual) / (limit.limit - limit.usual))


def severities(record: Record) -> dict[str, float]:
    """By flag, whether it is raised or not."""
    found = {code: flag_named(code).severity for code in record.flags}
    if "no_surfaces" in found and record.suffix == "T1w":
        found["no_surfaces"] = 1.0
    for code, limit in limits_of(record):
        found[code] = max(found.get(code, 0.0), _severity(limit, record))
    return found


def with_quality_flags(record: Record) -> dict[str, str]:
    """Its flags and those that its measures raise, the worst first."""
    failed = ((code, limit) for code, limit in limits_of(record) if _severity(limit, record) >= 1)
    flags = {code: limit.message.format(record.measures[limit.measure]) for code, limit in failed} | record.flags
    severity = severities(record)
    return dict(sorted(flags.items(), key=lambda item: -severity[item[0]]))


def without_quality_flags(flags: Mapping[str, str]) -> dict[str, str]:
    """Those that no measure can raise again."""
    return {code: text for code, text in flags.items() if code == "coarse_voxels" or not flag_named(code).limits}


def concern(record: Record) -> float:
    """The severity of the worst finding: 1 or more calls for a look."""
    return max(severities(record).values(), default=0.0) if record.status == "done" else math.inf


def cause_of_concern(record: Record) -> tuple[str, Limit | None]:
    """The flag that is nearest, or furthest beyond its limit; and that limit, if a measure sets it."""
    severity = severities(record)
    code = max(severity, key=severity.__getitem__, default="")
    own = (limit for each, limit in limits_of(record) if each == code and _severity(limit, record) == severity[code])
    return code, next(own, None)


def verdict(record: Record) -> str:
    return "fail" if record.status != "done" else "check" if concern(record) >= 1 else "pass"


def worst_first(records: Iterable[Record]) -> list[Record]:
    return sorted(records, key=lambda record: (-concern(record), record.label))
