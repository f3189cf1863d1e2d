"""A scan's flags in sentences, with only the advice that this scan can use."""

from collections.abc import Iterator

from cortiflow.bids_specs.records import Record
from cortiflow.quality.flags import Needs, flag_named


def explained_flags(record: Record) -> Iterator[tuple[str, str, str]]:
    """Each flag's code, what was found, and its cause and remedy. No sentence comes twice."""
    said, has = " ".join(record.flags.values()).casefold(), _what_it_has(record)
    for code, message in record.flags.items():
        flag, sentences = flag_named(code), []
        for text, needs in [(flag.cause, None), *flag.advice] if flag.limits else flag.advice:
            if (not needs or has[needs]) and text.casefold().removesuffix(".") not in said:
                sentences.append(text)
                said += text.casefold()
        yield code, _as_sentence(message), " ".join(sentences)


def _what_it_has(record: Record) -> dict[Needs, bool]:
    is_t1w, refined_with = record.suffix == "T1w", str(record.settings.get("refine-with", ""))
    stripped = record.settings.get("extraction") == "none" or "stripped" in record.steps.get("extract", {}).get(
        "action", ""
    )
    return {
        "surfaces": "thickness_mm" in record.measures,
        "T1w": is_t1w,
        "no FLAIR": is_t1w and "FLAIR" not in refined_with,
        "no T2w": is_t1w and "T2w" not in refined_with,
        "unaveraged runs": is_t1w and "_run-" in record.name,
        "no lesion mask": not any("label-lesion_roi" in name for name in record.inputs),
        "skull": not stripped,
    }


def _as_sentence(message: str) -> str:
    """A file's name at its start keeps its case."""
    first = message.partition(" ")[0]
    return (message[:1].upper() + message[1:] if first.isalpha() and first.islower() else message).removesuffix(
        "."
    ) + "."
