"""--longitudinal beside separate runs, and with ten sessions. Each is the same head, turned a little."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nibabel as nb
import numpy as np
from measure import Cost, cortiflow, measure, print_table, study_of
from scipy.spatial.transform import Rotation

from cortiflow.algorithms.numerics.sampling import resample


def write_sessions(scan: Path, bids: Path, count: int) -> Path:
    head, random = nb.load(scan), np.random.default_rng(0)
    data, centre = head.get_fdata(dtype=np.float32), np.array(head.shape) / 2
    for session in range(count):
        turn = Rotation.from_rotvec(random.normal(0, 2, 3), degrees=True).as_matrix()
        turned = resample(data, nb.affines.from_matvec(turn, centre - turn @ centre), data.shape)
        (anat := bids / f"sub-1/ses-{session}/anat").mkdir(parents=True)
        nb.Nifti1Image(turned.astype(np.int16), head.affine).to_filename(anat / f"sub-1_ses-{session}_T1w.nii")
    return study_of(bids, [])


def main(scan: Path) -> None:
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        two, ten = (write_sessions(scan, folder / str(count), count) for count in (2, 10))
        measure(cortiflow(two, folder / "warm", "participant", "--longitudinal"), cores=2)
        jobs = {
            "two separate runs": (two,),
            "two sessions together": (two, "--longitudinal"),
            "ten sessions together": (ten, "--longitudinal"),
        }
        rows = [
            (name, *measure(cortiflow(bids, folder / name, "participant", "--nprocs", 1, *options)).cells())
            for name, (bids, *options) in jobs.items()
        ]
    print_table(("one core", *Cost.COLUMNS), rows)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
