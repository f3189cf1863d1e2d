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
        f"{named(group)} {'differs' if len(group) == 1 else 'differ'} from {named(usual, 1)}: "
        f"{how_settings_differ(group[0], usual[0])}. "
        "Run all scans with one version and the same settings before you compare them."
        for group in others
    ]


def mixed_head_sizes(records: Sequence[Record]) -> list[str]:
    """A sentence if `icv_ml` was not found in one way for all."""
    alike = defaultdict(list)
    for record in records:
        if record.status == "done" and "icv_ml" in record.measures:
            alike[record.icv_method].append(record)
    if not ("skull" in alike and "scaling" in alike):
        return []
    fewer, more = sorted(("scaling", "skull"), key=lambda method: len(alike[method]))
    return [
        f"icv_method is {fewer} for {named(alike[fewer])}, and {more} for {named(alike[more], 1)}. "
        "Their icv_ml and eTIV are not comparable: keep to one method, or add icv_method to your model."
    ]


def edited(records: Sequence[Record]) -> list[str]:
    own = [record for record in records if record.is_edited and record.status == "done"]
    return [f"{len(own)} of {len(records)} scans have edits: {named(own)}."] if own else []


def named(records: Sequence[Record], most: int = _MOST_NAMED) -> str:
    more = f" and {len(records) - most} more" if len(records) > most else ""
    return ", ".join(record.label for record in records[:most]) + more


def how_settings_differ(record: Record, usual: Record) -> str:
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
