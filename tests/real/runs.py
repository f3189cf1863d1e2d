"""Runs on the shared data sets, scored by the independent scorer."""

import io
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import pandas as pd

from tests.support import SHARED, cortiflow


def truth_of(dataset):
    return SHARED / "data" / dataset / "derivatives/truth"


@dataclass
class Run:
    bids: Path
    out: Path
    process: subprocess.CompletedProcess

    @property
    def truth(self):
        return truth_of(self.bids.name)

    @cached_property
    def scores(self):
        """A row for each subject with a result."""
        words = [sys.executable, SHARED / "tools/score", self.out, self.truth, "--tsv"]
        text = subprocess.run(words, capture_output=True, text=True, check=True).stdout
        scores = pd.read_csv(io.StringIO(text), sep="\t", index_col=0).dropna(how="all")
        print(*self.process.args[3:], "\n" + scores.to_string(), flush=True)
        return scores.rename(index=lambda name: name.removeprefix("sub-"))


def runner(folder):
    """A function that runs a data set once for each set of options. All its runs share a work folder."""

    @cache
    def run(dataset, *options, status=0):
        bids, out = SHARED / "data" / dataset, Path(tempfile.mkdtemp(prefix=dataset, dir=folder))
        process = cortiflow(bids, out, "participant", "-w", folder / "work" / dataset, *options)
        assert process.returncode == status, process.stderr
        return Run(bids, out, process)

    return run
