"""The methods of a whole study: those of its commonest kind of scan, and how the others were processed."""

import re
from collections import defaultdict
from collections.abc import Sequence

from cortiflow.bids_specs.records import Record
from cortiflow.reports.citations import methods_text
from cortiflow.reports.differences import how_settings_differ, named

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z]|\d+ runs)")


def study_methods(records: Sequence[Record]) -> tuple[list[str], list[str]] | None:
    """The paragraphs, and their references."""
    kinds, references = defaultdict(list), set()
    for record in (record for record in records if record.status == "done" and record.steps):
        paragraph, cited = methods_text(record.steps, record.version)
        kinds[paragraph, record.suffix, record.settings_digest].append(record)
        references.update(cited)
    if not kinds:
        return None
    ((usual, *_), most), *others = sorted(kinds.items(), key=lambda item: -len(item[1]))
    paragraphs = [usual.replace("The scan was", f"{_counted(most)} was", 1)]
    for (paragraph, suffix, _), members in others:
        start, own, common = (
            f"{_counted(members)} ({named(members)}) was",
            *map(_SENTENCE_END.split, (paragraph, usual)),
        )
        if suffix == most[0].suffix and set(common) <= set(own):
            sentences = [
                f"{start} processed likewise, but for the following.",
                *(each for each in own if each not in common),
            ]
        else:
            sentences = [paragraph.replace("The scan was", start, 1)]
        if members[0].settings_digest != most[0].settings_digest:
            sentences.append(f"The settings differ: {how_settings_differ(members[0], most[0])}.")
        paragraphs.append(" ".join(sentences))
    if unfinished := [record for record in records if record.status != "done"]:
        paragraphs.append(
            f"There are no results of {len(unfinished)} of the {len(records)} scans: {named(unfinished)}."
        )
    return paragraphs, sorted(references)


def _counted(members: Sequence[Record]) -> str:
    return f"Each of {len(members)} {members[0].suffix} scans" if len(members) > 1 else f"One {members[0].suffix} scan"
