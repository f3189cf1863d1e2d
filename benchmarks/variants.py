"""Other jobs than the default, on one core: the papers as published, a FLAIR alone, and a FLAIR as second contrast."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from measure import Cost, cortiflow, measure, print_table, study_of

CHAINS = ("watershed afcm level-set", "dual-curve afcm coupled", "lcv-em dual-front")


def warm_cost(bids: Path, folder: Path, *options: str) -> Cost:
    """The first of the two runs compiles the kernels."""
    for cores in (2, 1):
        with TemporaryDirectory(dir=folder) as out:
            cost = measure(cortiflow(bids, out, "participant", "--nprocs", cores, *options), cores)
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help="a T1w head at 1 mm")
    parser.add_argument("pair", nargs="*", type=Path, help="a FLAIR and a T1w of one head")
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        bids = study_of(folder / "bids", [arguments.scan])
        costs = {
            f"--as-published {names}": warm_cost(bids, folder, "--as-published", *names.split()) for names in CHAINS
        }
        if arguments.pair:
            flair, t1w = arguments.pair
            bids = study_of(folder / "pair", [t1w])
            costs["a T1w"] = warm_cost(bids, folder)
            (bids / "sub-1/anat/sub-1_FLAIR.nii.gz").symlink_to(flair.resolve())
            costs["it with --refine-with FLAIR"] = warm_cost(bids, folder, "--refine-with", "FLAIR")
            costs["its FLAIR alone"] = warm_cost(bids, folder, "--contrasts", "FLAIR")
    print_table(("one core", *Cost.COLUMNS), [(name, *cost.cells()) for name, cost in costs.items()])


if __name__ == "__main__":
    main()
