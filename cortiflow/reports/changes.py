"""The change between the sessions of a subject that were processed together."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cortiflow.bids_specs.names import entities_of
from cortiflow.bids_specs.records import Record

MEASURES = ("gm_ml", "wm_ml", "csf_ml", "lesion_ml", "ribbon_ml", "thickness_mm", "thickness_l_mm", "thickness_r_mm")


def session_of(record: Record) -> str:
    return f"ses-{entities_of(record.name).get('ses', '')}"


def joint_sessions(records: Sequence[Record]) -> list[list[Record]]:
    """One subject's finished sessions, for each template that several of them started from; the latest T1w last."""
    templates = defaultdict(list)
    for record in records:
        if record.status == "done" and record.steps.get("align", {}).get("method") == "CarryAlignment":
            # A visit may lack the second contrast.
            methods = sorted(item for item in record.settings.items() if item[0] != "refine-with")
            made_by = (tuple(methods) or record.fingerprint, record.code)
            templates[made_by, frozenset(record.template_files.items())].append(record)
    shared = (own for own in templates.values() if len(own) > 1)
    return sorted(shared, key=lambda own: (own[0].suffix == "T1w", max(each.run for each in own)))


def in_time_order(sessions: Sequence[Record], years: Mapping[str, float]) -> list[Record] | None:
    """By their times, or else by labels that differ only in a number: 2 before 10. None if neither tells."""
    labels = {session_of(record) for record in sessions}
    times = {label: years[label] for label in labels} if labels <= years.keys() else dict.fromkeys(labels, 0.0)
    numbered = len({re.sub(r"\d+", "0", label) for label in labels}) == 1
    keys = {label: (times[label], *map(int, re.findall(r"\d+", label) * numbered)) for label in labels}
    if len(set(keys.values())) < len(labels):
        return None
    return sorted(sessions, key=lambda record: (keys[session_of(record)], record.name))


def values_of(record: Record) -> dict[str, float]:
    values = {name: record.measures[name] for name in MEASURES if name in record.measures}
    values |= {f"{row['structure']}_ml": row["volume_ml"] for row in record.structures if row["volume_ml"] is not None}
    return values | {
        f"{row['atlas']}_{row['hemi']}_{row['region']}_{measure}": row[measure]
        for measure in ("thickness_mm", "area_mm2", "volume_mm3")
        for row in record.regions
        if row.get(measure) is not None
    }


def changes(sessions: Sequence[Record], years: Mapping[str, float]) -> Iterator[dict[str, Any]]:
    """Each later session against the first."""
    first, before = sessions[0], values_of(sessions[0])
    for later in sessions[1:]:
        start, end = years.get(session_of(first)), years.get(session_of(later))
        interval = None if start is None or end is None else end - start
        for measure, value in values_of(later).items():
            if measure in before:
                change = value - before[measure]
                share = 100 * change / before[measure] if before[measure] else None
                yield {
                    "participant_id": first.subject,
                    "from_scan": first.name,
                    "to_scan": later.name,
                    "measure": measure,
                    "from_value": before[measure],
                    "to_value": value,
                    "change": change,
                    "change_pct": share,
                    "years": interval,
                    "change_per_year": change / interval if interval else None,
                    "change_pct_per_year": share / interval if interval and share is not None else None,
                    "contrast": first.suffix,
                }
