"""What a volume space, a sampled image and the gyrification index add to a job, beside ANTs' registrations."""

import argparse
import shutil
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import nibabel as nb
from measure import cortiflow, first_record, measure, print_table, study_of
from scipy import ndimage

from cortiflow.settings import TEMPLATE
from cortiflow.template import read_tissue_maps

TURNS = 3
OPTIONS = ("--output-spaces", TEMPLATE, "--sample", "pet", "--gyrification", "--nprocs", 1)
ADDITIONS = {  # our nodes, and the peer with the image that it registers the scan to
    "the finer warp": (("refine_warp",), "syn", "template.nii.gz"),
    "a template's volumes and transforms at 1 mm": (("to_template",), None, None),
    "a sampled PET": (("sample", "sample_desikan"), "rigid", "bids/sub-1/pet/sub-1_pet.nii.gz"),
    "gyrification": (("gyrification",), None, None),
}


def write_pet(grey_file: Path, path: Path) -> None:
    """The grey matter, blurred by 5 mm, on voxels of 2 mm, and moved by 10 mm."""
    grey = nb.load(grey_file)
    pet = nb.Nifti1Image(ndimage.gaussian_filter(grey.get_fdata(), 2.1) + 0.01, grey.affine).slicer[::2, ::2, ::2]
    pet.affine[1, 3] += 10
    path.parent.mkdir()
    nb.save(pet, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help="a T1w head at 1 mm")
    parser.add_argument("--peers-python", required=True, help="the interpreter of an environment with peers.txt")
    arguments, turns, rows = parser.parse_args(), [], []
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        bids, out = study_of(folder / "bids", [arguments.scan]), folder / "out"
        preproc, mask, grey = (
            out / f"sub-1/anat/sub-1_{tail}.nii.gz"
            for tail in ("desc-preproc_T1w", "desc-brain_mask", "label-GM_probseg")
        )
        measure(cortiflow(bids, out, "participant", "--until", "tissue"))
        write_pet(grey, bids / "sub-1/pet/sub-1_pet.nii.gz")
        nb.save(nb.Nifti1Image(*read_tissue_maps()[0]), folder / "template.nii.gz")
        for _ in range(1 + TURNS):  # the first compiles the kernels
            shutil.rmtree(out)
            measure(cortiflow(bids, out, "participant", *OPTIONS))
            turns.append(first_record(out)["seconds"])
        for name, (nodes, peer, other) in ADDITIONS.items():
            cells = ["", ""]
            if peer and other:
                words = (arguments.peers_python, Path(__file__).with_name("peers.py"), peer, preproc, mask)
                cells = [f"antspyx, {peer}", f"{measure([*words, folder / other]).wall_s:.1f}"]
            rows.append((name, f"{median(sum(turn[node] for node in nodes) for turn in turns[1:]):.1f}", *cells))
    print_table((f"one core, median of {TURNS}", "s", "peer", "its whole process, s"), rows)


if __name__ == "__main__":
    main()
