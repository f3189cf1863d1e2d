"""What the fit of the surfaces and the search for unexplained regions add to a job."""

import argparse
import shutil
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from measure import PACKAGE, cortiflow, first_record, measure, print_table, study_of

TURNS = 3
NO_FIT = """

def read_evidence(*_):
    return None


def fit_surfaces(sheets, *_):
    return sheets
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help="a T1w head at 1 mm")
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        bids, out = study_of(folder / "bids", [parser.parse_args().scan]), folder / "out"
        shutil.copytree(PACKAGE, folder / "unfitted/cortiflow")
        with (folder / "unfitted/cortiflow/interfaces/surfaces.py").open("a") as source:
            source.write(NO_FIT)

        def seconds(package: Path) -> dict[str, float]:
            shutil.rmtree(out, ignore_errors=True)
            cost = measure(cortiflow(bids, out, "participant", "--nprocs", 1), variables={"PYTHONPATH": str(package)})
            return first_record(out)["seconds"] | {"whole": cost.wall_s}

        # The first turn compiles the kernels.
        turns = [(seconds(PACKAGE.parent), seconds(folder / "unfitted")) for _ in range(1 + TURNS)][1:]
    rows = {
        "the whole job": [ours["whole"] for ours, _ in turns],
        "the fit, with the repairs that it causes": [ours["surfaces"] - other["surfaces"] for ours, other in turns],
        "the search for unexplained regions": [ours["review_patches"] for ours, _ in turns],
    }
    print_table((f"one core, median of {TURNS}", "s"), ((name, f"{median(each):.2f}") for name, each in rows.items()))


if __name__ == "__main__":
    main()
