"""Several methods' results beside one truth."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from cortiflow.bids_specs.records import Record
from cortiflow.reports import tables
from cortiflow.reports.overlap import METRICS
from cortiflow.reports.scoring import score_scan

_DECIDED_BY = {"mask": "extract", "GM": "classify", "WM": "classify", "CSF": "classify", "ribbon": "surfaces"}


@dataclass(frozen=True)
class Result:
    """What one method made of one scan."""

    method: str
    root: Path  # of its derivatives
    folder: Path | str  # of the scan within them
    scan: str
    record: Record | None  # if Cortiflow made it

    def seconds(self, structure: str) -> float | None:
        """Of the step that decides this structure."""
        return self.record.seconds.get(_DECIDED_BY.get(structure, "")) if self.record else None


@dataclass
class Comparison:
    truth_dir: Path
    results: dict[tuple[str, str], Result] = field(default_factory=dict)  # by method and scan
    rows: list[dict[str, Any]] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def add(self, result: Result, structures: Collection[str] | None = None) -> None:
        """Score these structures, or all that both the result and the truth hold."""
        scores, unscored = score_scan(result.root, self.truth_dir, result.folder, result.scan, structures)
        self.results[result.method, result.scan] = result
        self.rows += [{"method": result.method, "scan": result.scan} | score for score in scores]
        self.problems += [f"{result.method}: {problem}" for problem in unscored]

    @property
    def table(self) -> pd.DataFrame:
        return tables.table("compare", self.rows).astype(dict.fromkeys(METRICS, float))

    def by_structure(self) -> Iterator[tuple[str, pd.DataFrame, Sequence[str]]]:
        """Each structure's rows, and the scans that all its methods have. Only on those can means be compared."""
        for structure, rows in self.table.groupby("structure", sort=False):
            methods = rows.groupby("scan", sort=False).size()
            yield structure, rows, list(methods.index[methods == rows["method"].nunique()])

    def summary(self) -> str:
        """A line for each structure and method, with mean and SD."""
        lines = []
        for structure, rows, common in self.by_structure():
            for method, scored in rows.groupby("method", sort=False):
                own = scored[scored["scan"].isin(common)]
                line = {"structure": structure, "method": method, "scans": len(own)}
                for name, digits in (("dice", 3), ("jaccard", 3), ("tp", 1), ("fp", 1), ("fp_of_result", 1)):
                    spread = f" +/- {own[name].std():.{digits}f}" if len(own) > 1 else ""
                    line[name] = f"{own[name].mean():.{digits}f}{spread}".replace("nan", "n/a")
                lines.append(line | {"worst_dice": scored["dice"].min()})
        return str(pd.DataFrame(lines).to_string(index=False, float_format="%.3f", na_rep="n/a"))
