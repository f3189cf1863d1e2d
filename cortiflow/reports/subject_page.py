"""`sub-XX.html`, from the records of a subject's scans and the figures stored beside them."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from cortiflow import files
from cortiflow.bids_specs.derivatives import dataset_name
from cortiflow.bids_specs.edits import SEEDS
from cortiflow.bids_specs.records import Record
from cortiflow.quality.verdict import worst_first
from cortiflow.reports.changes import session_of, values_of
from cortiflow.reports.citations import methods_text
from cortiflow.reports.figure_store import read_figures
from cortiflow.reports.html import render
from cortiflow.reports.places import FEWEST_FOR_COVARIATES, Places, read_places

_ROOM_BYTES = 9_300_000  # for figures, which grow by a third as text; with the viewer's code, under 15 MB
_IN_THE_VIEWER_TOO = ("tissue.jpg", "lesions.jpg", "mask.jpg", "surfaces.jpg")  # the first to go from a full page


@dataclass(frozen=True)
class Section:
    record: Record
    figures: dict[str, bytes]
    places: Places | None

    @property
    def size(self) -> int:
        return 60_000 + sum(len(content) for name, content in self.figures.items() if "-coarse-" not in name)

    @property
    def volumes(self) -> dict[str, bytes]:
        viewed = (name for name in self.figures if name.startswith("viewer-fine-"))
        return {name.split("-")[2].split(".")[0]: self.figures[name] for name in viewed}

    @property
    def seeds(self) -> dict[str, Any]:
        """Those that its run was given, when their file was written, and what tells its scan from another study's."""
        record = self.record
        unknown = record.seeds is None and any(name.endswith(SEEDS) for name in record.edits)
        used = {"used": record.seeds or [], "usedAt": round(1000 * record.seeds_time), "unknown": unknown}
        return used | {"source": record.inputs.get("scan", {}).get("sha256", "")[:12]}

    @property
    def histogram(self) -> dict[str, list[float]]:
        return dict(json.loads(self.figures.get("histogram.json", "{}")))

    @property
    def curves(self) -> dict[str, list[float]]:
        return dict(json.loads(self.figures.get("curves.json", "{}")))

    @property
    def thickness(self) -> dict[str, list[float | None]]:
        return dict(json.loads(self.figures.get("thickness.json", "{}")))

    @property
    def structures(self) -> dict[str, list[dict[str, Any]]]:
        """The rows of each structure's sides."""
        sides = defaultdict(list)
        for row in self.record.structures:
            sides[row["structure"].removeprefix("Left-").removeprefix("Right-")].append(row)
        return dict(sides)

    @property
    def methods(self) -> tuple[str, list[str]]:
        return methods_text(self.record.steps, self.record.version)


def write_subject_page(
    records: Sequence[Record], output_dir: Path, ledger: files.Ledger, joint: Sequence[Record], change_map: bytes | None
) -> Path:
    """Scans that do not fit, after the worst, each get a page beside their record."""
    subject, name = records[0].subject, dataset_name(output_dir)
    sections = [
        Section(each, read_figures(each, output_dir), read_places(each, output_dir)) for each in worst_first(records)
    ]
    render_page = partial(
        render, "subject.html", subject=subject, dataset=name, fewest_for_covariates=FEWEST_FOR_COVARIATES
    )
    for section in sections:
        for figure in (figure for figure in _IN_THE_VIEWER_TOO if section.size > _ROOM_BYTES):
            section.figures.pop(figure, None)
    shown, room, elsewhere = list[Section](), _ROOM_BYTES, {}
    for section in sections:
        own_page = section.record.path(output_dir).with_suffix(".html")
        if (room := room - section.size) >= 0 or not shown:
            shown.append(section)
            own_page.unlink(missing_ok=True)
        else:
            own = {"sections": [section], "records": [], "elsewhere": {}, "sessions": []}
            up = "../" * (len(own_page.relative_to(output_dir).parts) - 1)
            alone = render_page(root=up, **own)
            files.write_text(own_page, alone)
            elsewhere[section.record.label] = own_page.relative_to(output_dir).as_posix()
    listed = [section.record for section in sections] if len(sections) > 1 else []
    sessions = [(session_of(record), values_of(replace(record, regions=[]))) for record in joint]
    content = {"sections": shown, "records": listed, "elsewhere": elsewhere, "sessions": sessions}
    page = render_page(root="", change_map=change_map, **content)
    return ledger.write(output_dir / f"{subject}.html", page)
