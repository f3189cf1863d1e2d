"""`cortiflow demo`: the whole pipeline on a simulated head."""

import gzip
from dataclasses import replace
from pathlib import Path

import nibabel as nb
import numpy as np

from cortiflow import files
from cortiflow.algorithms.simulation import simulate_head
from cortiflow.bids_specs import derivatives
from cortiflow.cli.checks import check_folders, make_writable
from cortiflow.cli.group import run_group
from cortiflow.cli.participant import prepare, process_scans
from cortiflow.settings import Settings
from cortiflow.template import load_template


def run_demo(settings: Settings) -> int:
    check_folders(settings)
    make_writable(settings.output_dir, "output")
    print(f"Simulating a head in {settings.bids_dir}", flush=True)
    settings = replace(settings, truth_dir=write_simulated_study(settings.bids_dir, voxel_mm=settings.voxel_mm))
    process_scans(*prepare(settings), settings)
    return run_group(settings)


def write_simulated_study(bids_dir: Path, *, voxel_mm: float = 1.0) -> Path:
    """Write a BIDS data set of one simulated head, and return the folder of its truth."""
    head, truth_dir = simulate_head(load_template(), voxel_mm=voxel_mm), bids_dir / "derivatives" / "truth"
    description = {"Name": "A simulated head", "BIDSVersion": "1.10.0"}
    files.write_json(bids_dir / "dataset_description.json", description)
    generated = {"DatasetType": "derivative", "GeneratedBy": [{"Name": "Cortiflow's simulator"}]}
    files.write_json(truth_dir / "dataset_description.json", description | generated)
    for root, tail, data in (
        (bids_dir, "T1w.nii.gz", np.rint(1000 * head.image).astype(np.int16)),
        (truth_dir, derivatives.BRAIN_MASK, (head.labels > 0).astype(np.uint8)),
        (truth_dir, derivatives.DSEG, head.labels),
        (truth_dir, derivatives.RIBBON, head.ribbon.astype(np.uint8)),
    ):
        with files.atomic(root / "sub-demo" / "anat" / f"sub-demo_{tail}") as partial:
            partial.write_bytes(gzip.compress(nb.Nifti1Image(data, head.affine).to_bytes(), 1, mtime=0))
    return truth_dir
