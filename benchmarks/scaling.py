"""More cores on a batch, and more voxels on one head. The last needs about 10 GB of memory."""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel as nb
from measure import Cost, cortiflow, measure, print_table, run_ours, study_of
from nibabel.affines import rescale_affine, voxel_sizes
from nibabel.processing import resample_from_to

from cortiflow.bids_specs.scans import lone_scan
from cortiflow.execution.memory import needed_gb
from cortiflow.settings import Settings

FINE_MM = 0.46  # ten times the voxels


def batch(scans: list[Path], folder: Path) -> None:
    bids = study_of(folder / "bids", [scans[index % len(scans)] for index in range(6)])
    measure(cortiflow(bids, folder / "warm", "participant", "--participant-label", 1), cores=2)
    one, two = (run_ours(bids, folder / str(cores), cores) for cores in (1, 2))
    print_table(("six heads", *Cost.COLUMNS), [("one core", *one.cells()), ("two cores", *two.cells())])
    largest = max(sum(path.lstat().st_size for path in work.rglob("*")) for work in folder.glob("1/.work/sub-*"))
    print(f"Two cores are {one.wall_s / two.wall_s:.2f} times faster.")
    halves = [
        cortiflow(bids, folder / f"half{labels[0]}", "participant", "--nprocs", 1, "--participant-label", *labels)
        for labels in ("123", "456")
    ]
    with ProcessPoolExecutor(2) as pool:
        apart = max(cost.wall_s for cost in pool.map(measure, halves, (2, 2)))
    print(f"Two unrelated one-core runs of three heads each are {one.wall_s / apart:.2f} times faster.")
    print(f"Largest work folder: {largest / 1e6:.0f} MB.")


def finer(scan: Path, path: Path, voxel_mm: float) -> Path:
    head = nb.load(scan)
    shape = tuple(
        round(count * size / voxel_mm) for count, size in zip(head.shape, voxel_sizes(head.affine), strict=True)
    )
    resample_from_to(head, (shape, rescale_affine(head.affine, head.shape, (voxel_mm,) * 3, shape)), 1).to_filename(
        path
    )
    return path


def resolution(scan: Path, folder: Path) -> None:
    """The estimate is what --mem-gb and the SLURM script go by."""
    rows, costs = [], []
    paths = {1: scan} | {size: finer(scan, folder / f"{size}.nii.gz", size) for size in (0.5, FINE_MM)}
    for index, (scan_mm, voxel_mm, cores) in enumerate(((1, 1, 2), (0.5, 1, 1), (0.5, 1, 2), (FINE_MM, FINE_MM, 2))):
        path = paths[scan_mm]
        bids, out = study_of(folder / f"bids{index}", [path]), folder / f"out{index}"
        costs.append(measure(cortiflow(bids, out, "participant", "--nprocs", cores, "--voxel-mm", voxel_mm), cores))
        estimate = needed_gb(lone_scan(path), Settings(bids, out, out, voxel_mm=voxel_mm)) * 2**30 / 1e9
        rows.append((scan_mm, voxel_mm, cores, *costs[-1].cells(), f"{estimate:.2f}"))
    print_table(("scan, mm", "--voxel-mm", "cores", *Cost.COLUMNS, "estimate, GB"), rows)
    usual, *_, last = costs
    print(f"Time grows {last.wall_s / usual.wall_s:.1f} times, and memory {last.peak_gb / usual.peak_gb:.1f} times.")


def main(scans: list[Path]) -> None:
    with TemporaryDirectory() as scratch:
        batch(scans, Path(scratch))
        resolution(scans[0], Path(scratch))


if __name__ == "__main__":
    main([Path(word) for word in sys.argv[1:]])
