"""What a worker is asked to do."""

from dataclasses import dataclass

from cortiflow.bids_specs.scans import Scan
from cortiflow.settings import Settings


@dataclass(frozen=True, eq=False)
class Job:
    scan: Scan
    settings: Settings
    method: str = ""  # in a sweep, which has several jobs for each scan

    @property
    def label(self) -> str:
        return f"{self.scan.label} by {self.method}" if self.method else self.scan.label
