"""The pictures of the group's contact sheet. The worst are within the page, and the rest lie beside it."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cortiflow.bids_specs.records import Record
from cortiflow.quality.flags import flag_named
from cortiflow.quality.verdict import verdict
from cortiflow.reports.figure_store import read_figures

_WITHIN_THE_PAGE = 120  # about 5 MB
_BESIDE = "group/contact"
_PICTURES = ("contact.jpg", "mask.jpg", "scan.jpg")  # the first that a scan has


def contact_cards(records: Sequence[Record], ratings: Mapping[str, str], output_dir: Path) -> list[dict[str, Any]]:
    cards, folder = [], output_dir / _BESIDE
    if len(records) > _WITHIN_THE_PAGE:
        folder.mkdir(parents=True, exist_ok=True)
    for place, record in enumerate(records):
        figures = read_figures(record, output_dir, _PICTURES[:1]) or read_figures(record, output_dir, _PICTURES)
        picture, source = next((figures[name] for name in _PICTURES if name in figures), None), ""
        if picture and place < _WITHIN_THE_PAGE:
            source = f"data:image/jpeg;base64,{base64.b64encode(picture).decode()}"
        elif picture:
            (folder / (name := Path(f"{record.label}.jpg").name)).write_bytes(picture)
            source = f"{_BESIDE}/{name}"
        card = {"label": record.label, "subject": record.subject, "verdict": verdict(record), "picture": source}
        words = ", ".join(flag_named(code).title for code in record.flags)
        cards.append(card | {"contrast": record.suffix, "flags": words, "rating": ratings.get(record.label, "")})
    return cards
