"""Who in a study was processed otherwise than the rest, and in what."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from cortiflow.bids_specs.records import Record

_MOST_NAMED = 10


def differences(records: Sequence[Record]) -> list[str]:
    """A sentence for each set of finished scans that differs from the largest."""
    alike = defaultdict(list)
    for record in records:
        if record.status == "done":
            alike[record.settings_digest, record.version, record.code].append(record)
    usual, *others = sorted(alike.values(), key=len, reverse=True) or [[]]
    return [
        f"{_named(group)} differ{'s' * (len(group) == 1)} from {_named(usual, 1)}: {_how(group[0], usual[0])}. "
        "Run all scans with one version and the same settings before you compare them."
        for group in others
    ]


def edited(records: Sequence[Record]) -> list[str]:
    own = [record for record in records if record.is_edited and record.status == "done"]
    return [f"{len(own)} of {len(records)} scans have edits: {_named(own)}."] * bool(own)


def _named(records: Sequence[Record], most: int = _MOST_NAMED) -> str:
    more = f" and {len(records) - most} more" if len(records) > most else ""
    return ", ".join(record.label for record in records[:most]) + more


def _how(record: Record, usual: Record) -> str:
    ours, theirs = ({"version": each.version} | each.settings for each in (record, usual))
    causes = [
        f"{key} is {_text(ours[key])}, not {_text(theirs[key])}"
        for key in ours
        if theirs.get(key, ours[key]) != ours[key]
    ]
    if not (record.settings and usual.settings):
        causes.append("the settings of one of them are not recorded")
    return "; ".join(causes) or "the build of Cortiflow, or a numerical library, is another"


def _text(value: Any) -> str:
    return ("on" if value else "off") if isinstance(value, bool) else str(value)
