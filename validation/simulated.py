"""Simulated heads whose cortex has a known thickness."""

from itertools import product

import nibabel as nb

from cortiflow.algorithms.simulation import simulate_head
from cortiflow.template import load_template
from validation.atrophy import run_on_images

THICKNESSES, CONTRASTS = (2.0, 2.5, 3.0), (20, 35, 50)


def thickness_errors(folder):
    """Our mean thickness less the true one, by thickness and contrast."""
    images, truths = {}, {}
    for name, (mm, contrast) in enumerate(product(THICKNESSES, CONTRASTS)):
        head = simulate_head(load_template(), cortex_mm=mm, contrast_pct=contrast)
        images[f"sub-{name}/anat/sub-{name}_T1w.nii"] = nb.Nifti1Image(head.image, head.affine)
        truths[str(name)] = (mm, contrast), head.thickness_mm
    records = run_on_images(folder, images, "--prune-work-dir").records
    return {key: records[name].measures["thickness_mm"] - true for name, (key, true) in truths.items()}
