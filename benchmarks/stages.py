"""The structures beside SAMSEG, and the sphere beside CAT12's code. Takes up to ten minutes a scan."""

import argparse
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from measure import Cost, first_record, measure, print_table, run_ours, study_of

from cortiflow.formats.gifti import write_surface
from cortiflow.template.fsaverage import fsaverage5_arrays

STRUCTURES = ("model", "classify", "segment", "export_structures")
SPHERE = ("inflate", "spherical_map", "register_sphere")


def run_by_stage(bids: Path, out: Path) -> tuple[Cost, float, float]:
    """The whole job's cost, and the seconds of its structures and its sphere."""
    whole, seconds = run_ours(bids, out), first_record(out)["seconds"]
    return whole, sum(seconds[node] for node in STRUCTURES), sum(seconds[node] for node in SPHERE)


def run_cat_surf(python: str, out: Path, folder: Path) -> Cost:
    for hemi in "LR":
        for name in ("white", "sphere"):
            write_surface(folder / f"{hemi}.{name}.gii", hemi, name, *fsaverage5_arrays(name, hemi))
    words = (Path(__file__).with_name("peers.py"), "cat_sphere", out / "sub-1/anat/sub-1", folder, folder)
    return measure([python, *words])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", nargs="+", type=Path, help="T1w heads at 1 mm; cat-surf gets the first alone")
    parser.add_argument("--samseg", required=True, help="the path of run_samseg")
    parser.add_argument("--cat-surf-python", required=True, help="the interpreter of an environment with cat-surf")
    arguments, rows = parser.parse_args(), []
    for scan in arguments.scans:
        with TemporaryDirectory() as scratch:
            folder = Path(scratch)
            bids, out = study_of(folder / "bids", [scan]), folder / "out"
            if not rows:
                run_ours(bids, out, cores=2)  # compiles the kernels
            runs = [run_by_stage(bids, out)]
            options = ("--pallidum-separate", "--threads", 1)
            samseg = measure([arguments.samseg, "--input", scan, "--output", folder / "samseg", *options])
            runs += [run_by_stage(bids, out) for _ in range(2)]
            whole, structures, sphere = map(median, zip(*((cost.wall_s, *rest) for cost, *rest in runs), strict=True))
            pairs = [("whole job", whole, "SAMSEG", samseg), ("structures", structures, "SAMSEG", samseg)]
            if not rows:
                pairs.append(("sphere", sphere, "cat-surf", run_cat_surf(arguments.cat_surf_python, out, folder)))
        rows += [
            (scan.name, name, f"{s:.1f}", peer, f"{cost.wall_s:.0f}", f"{cost.peak_gb:.2f}", f"{cost.wall_s / s:.1f}")
            for name, s, peer, cost in pairs
        ]
    print_table(("scan", "this", "s", "against", "s", "its peak, GB", "times faster"), rows)


if __name__ == "__main__":
    main()
