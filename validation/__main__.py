"""`make validate`: rewrite every table of docs/validation.md and docs/papers.md, and one of the README, from ../shared.

`python -m validation NAME ...` rewrites only those tables.
"""

import re
import sys
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from validation import contrasts, flags, images, papers, standard_space, tables, thickness
from validation.runs import RESCANS_TOGETHER, Run, runner
from validation.support import ROOT, SHARED, cortiflow

PAGES = {
    ROOT / "docs/validation.md": tables.TABLES
    | thickness.TABLES
    | contrasts.TABLES
    | flags.TABLES
    | standard_space.TABLES
    | images.TABLES,
    ROOT / "docs/papers.md": papers.TABLES,
    ROOT / "README.md": {"named_methods": papers.named_methods},
}


class Study:
    """The runs that the tables draw on. Each is made once."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.run = folder, runner(folder, cached={"ages", "field", "heads", "ibsr", "phantom"})

    @cached_property
    def heads(self) -> Run:
        return self.run("heads", "--atlas", "desikan")

    @cached_property
    def recons(self) -> Run:
        return self.run("recons", "--atlas", "desikan")

    @cached_property
    def experts(self) -> Run:
        return self.run("experts", "--atlas", "desikan")

    @cached_property
    def ages(self) -> Run:
        return self.run("ages", "--until", "structures")

    @cached_property
    def dementia(self) -> Run:
        return self.run("dementia", "--atlas", "desikan")

    @cached_property
    def raw_cases(self) -> Run:
        return self.run("cases-raw", "--atlas", "desikan")

    @cached_property
    def joint(self) -> Run:
        return self.run("experts", *RESCANS_TOGETHER)

    @property
    def of_real_scans(self) -> list[Run]:
        return [self.heads, self.recons, self.experts, self.dementia, self.field]

    @cached_property
    def field(self) -> Run:
        return self.run("field", status=1)

    def compare(self, runs: dict[str, Run]) -> pd.DataFrame:
        """The scores of `cortiflow compare`, indexed by these names, the structure and the subject."""
        table, (truth,) = self.folder / "compare.tsv", {run.truth for run in runs.values()}
        done = cortiflow("compare", *(run.out for run in runs.values()), "--truth", truth, "--output", table)
        if done.returncode:
            sys.exit(done.stderr)
        scores = pd.read_csv(table, sep="\t")
        scores["method"] = scores.method.map({run.out.name: name for name, run in runs.items()})
        scores["scan"] = scores.scan.str.removeprefix("sub-")
        return scores.set_index(["method", "structure", "scan"]).sort_index()


def as_markdown(rows: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in (rows[0], ["---"] * len(rows[0]), *rows[1:]))


def main() -> None:
    if not (SHARED / "data").is_dir():
        sys.exit(f"The validation scans are not in {SHARED / 'data'}. docs/validation.md names their sources.")
    with TemporaryDirectory() as scratch:
        study = Study(Path(scratch))
        for page, makers in PAGES.items():
            for name in (name for name in makers if name in sys.argv or len(sys.argv) == 1):
                _rewrite(page, name, as_markdown(makers[name](study)))


def _rewrite(page: Path, name: str, table: str) -> None:
    text = page.read_text()
    if not (place := re.search(rf"<!-- table: {name} -->\n\n((?:\|.*\n)*)", text)):
        sys.exit(f"{page} has no line <!-- table: {name} -->. Add it, and an empty line below.")
    page.write_text(text[: place.start(1)] + table + text[place.end(1) :])
    print(f"Wrote the table {name} into {page}", flush=True)


if __name__ == "__main__":
    main()
