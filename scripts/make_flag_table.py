"""Rewrite the table of flags in docs/quality.md."""

from pathlib import Path

from cortiflow.quality.flags import FLAGS
from cortiflow.settings import SUFFIXES

PAGE = Path(__file__).parents[1] / "docs/quality.md"
HEADER = "| flag | limit | cause | remedy |\n|---|---|---|---|\n"


def table():
    rows = []
    for code, flag in FLAGS.items():
        limits = (
            f"`{each.measure}` {'≥' if each.limit > each.usual else '≤'} {each.limit:g}"
            + ("" if each.suffixes == SUFFIXES else f" ({', '.join(each.suffixes)})")
            for each in flag.limits
        )
        # What a scan that lies just at a limit is told.
        found = "; or ".join(dict.fromkeys(each.message.format(each.limit) for each in flag.limits))
        cause = f"{found[0].upper()}{found[1:]}. {flag.cause}" if found else flag.cause
        remedy = " ".join(text for text, _ in flag.advice)
        rows.append(
            f"| `{code}` | {'; '.join(limits) or ('' if flag.severity else 'informs')} | {cause} | {remedy} |\n"
        )
    return HEADER + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text().partition(HEADER)[0] + table())
