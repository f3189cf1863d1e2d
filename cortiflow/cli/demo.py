"""`cortiflow demo`: the whole pipeline on a simulated head."""

import gzip
from dataclasses import replace
from pathlib import Path

import nibabel as nb
import numpy as np

from cortiflow import files
from cortiflow.algorithms.simulation import SimulatedHead, simulate_head
from cortiflow.bids_specs import derivatives
from cortiflow.cli.checks import check_folders, make_writable
from cortiflow.cli.group import run_group
from cortiflow.cli.participant import prepare, process_scans
from cortiflow.cli.sweep import run_sweep
from cortiflow.quality.verdict import verdict
from cortiflow.settings import Settings
from cortiflow.template import load_template

_BIAS, _CORTEX_MM = 0.6, 2.5


def run_demo(settings: Settings, *, sweep: bool = False) -> int:
    check_folders(settings)
    make_writable(settings.output_dir, "output")
    print(f"Simulating a head in {settings.bids_dir}", flush=True)
    head = simulate_head(load_template(), voxel_mm=settings.voxel_mm, bias=_BIAS, cortex_mm=_CORTEX_MM)
    settings = replace(settings, truth_dir=write_simulated_study(settings.bids_dir, head))
    if sweep:
        return run_sweep(settings)
    (record,) = process_scans(*prepare(settings), settings)
    status = run_group(settings)
    if "thickness_mm" in record.measures:
        print(
            f"Mean cortical thickness: true {head.thickness_mm:.2f} mm, ours {record.measures['thickness_mm']:.2f} mm"
        )
    print(f"Verdict: {verdict(record)}. Open {settings.output_dir / record.subject}.html")
    return status


def write_simulated_study(bids_dir: Path, head: SimulatedHead) -> Path:
    """Write a BIDS data set of this head, and return the folder of its truth."""
    truth_dir = bids_dir / "derivatives" / "truth"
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
