"""Volumes and thickness against age: python tutorial.py BIDS_DIR OUTPUT_DIR. docs/tutorial.md explains it."""

import subprocess
import sys
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from nilearn import datasets, plotting
from nilearn.mass_univariate import permuted_ols

bids_dir, output_dir = map(Path, sys.argv[1:3])
for words in (["participant", "--atlas", "desikan"], ["group", "--smooth-mm", "15"]):
    subprocess.run([sys.executable, "-m", "cortiflow", bids_dir, output_dir, *words, *sys.argv[3:]], check=True)

scans = pd.read_csv(output_dir / "group/wide/volumes.tsv", sep="\t")
scans = scans.query("contrast == 'T1w' and verdict != 'fail' and rating != 'bad'").drop_duplicates("participant_id")

for name in ("Hippocampus", "Lateral-Ventricle"):
    scans["volume_ml"] = (scans[f"Left-{name}"] + scans[f"Right-{name}"]) / 1000
    fit = smf.ols("volume_ml ~ age + icv_ml", scans).fit()
    print(f"{name}: {10 * fit.params['age']:+.3f} mL a decade, p = {fit.pvalues['age']:.2g}")


def thickness(scan, hemi):
    tail = f"hemi-{hemi}_space-fsaverage_den-10k_desc-smooth15_thickness.shape.gii"
    return nb.load(next(output_dir.glob(f"{scan.participant_id}/**/anat/{scan.scan}_{tail}"))).agg_data()


maps = np.array([np.concatenate([thickness(scan, hemi) for hemi in "LR"]) for scan in scans.itertuples()])
cortex = (maps > 0).all(axis=0)  # the medial wall is 0
found = permuted_ols(
    scans[["age"]].to_numpy(float), maps[:, cortex], n_perm=1000, random_state=0, output_type="dict", verbose=0
)
significant = found["logp_max_t"][0] > -np.log10(0.05)
print(f"Thickness changes with age at {significant.sum()} vertices, at a family-wise error of 5%")

t_values, fsaverage = np.zeros(cortex.size), datasets.load_fsaverage("fsaverage5")
t_values[cortex] = found["t"][0] * significant
figure = plotting.plot_surf_stat_map(
    fsaverage["inflated"].parts["left"], np.split(t_values, 2)[0], threshold=0.1, vmax=6, title="Age: t, corrected"
)
figure.savefig(output_dir / "group/thickness_and_age.png")
