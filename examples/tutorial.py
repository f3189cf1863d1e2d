"""Volumes, thickness and grey matter against age: python tutorial.py BIDS_DIR OUTPUT_DIR. See docs/tutorial.md."""

import subprocess
import sys
from pathlib import Path

import nibabel as nb
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from nilearn import datasets, masking, plotting
from nilearn.mass_univariate import permuted_ols
from statsmodels.stats.multitest import multipletests

# 1. Process the scans, and tabulate them.
bids_dir, output_dir = map(Path, sys.argv[1:3])
group = output_dir / "group"
for words in ("participant --atlas desikan --output-spaces MNI152NLin2009cAsym:res-2", "group --smooth-mm 8 15"):
    subprocess.run([sys.executable, "-m", "cortiflow", bids_dir, output_dir, *words.split(), *sys.argv[3:]], check=True)

# 3. Choose one scan of each person, with head sizes that are comparable.
scans = pd.read_csv(group / "wide/volumes.tsv", sep="\t").query("contrast == 'T1w' and verdict != 'fail'")
scans = scans[scans.rating != "bad"].assign(age=lambda table: pd.to_numeric(table.age, errors="coerce"))
scans = scans[scans.icv_method == scans.icv_method.mode()[0]]
covariates = ["icv_ml", "sex"] if "sex" in scans else ["icv_ml"]
scans = scans.dropna(subset=["age", *covariates]).drop_duplicates("participant_id").copy()
model = " + ".join(["age", *covariates])
print(f"{len(scans)} people, all with the icv_method {scans.icv_method.iloc[0]}. The model is {model}")

# 4. Model a volume.
for name in ("Hippocampus", "Lateral-Ventricle"):
    scans["volume_ml"] = (scans[f"Left-{name}"] + scans[f"Right-{name}"]) / 1000
    fit = smf.ols(f"volume_ml ~ {model}", scans).fit()
    print(f"{name}: {10 * fit.params['age']:+.3f} mL a decade, p = {fit.pvalues['age']:.2g}")

# 5. Test each region's thickness.
thickness = pd.read_csv(group / "wide/thickness.tsv", sep="\t", index_col="scan")
thickness = thickness.filter(regex="^[lr]h_[a-z]+_thickness$")
with_cortex = scans.join(thickness.dropna(how="all"), on="scan", how="inner")
fits = {region: smf.ols(f"{region} ~ {model}", with_cortex).fit() for region in thickness}
rows = {region: (10 * fit.params["age"], fit.pvalues["age"]) for region, fit in fits.items()}
regions = pd.DataFrame.from_dict(rows, orient="index", columns=["mm_a_decade", "p"])
regions["p_corrected"] = multipletests(regions.p, method="holm")[1]
regions.sort_values("p").to_csv(group / "regions_and_age.tsv", sep="\t", index_label="region")
print(f"Thickness changes with age in {(regions.p_corrected < 0.05).sum()} of {len(regions)} regions, corrected")


def derivative(scan, tail):
    return next(output_dir.glob(f"{scan.participant_id}/**/anat/{scan.scan}_{tail}"))


def effect_of_age(people, maps):
    """The t value of age in each column of the maps, and where it is significant at a family-wise error of 5%."""
    others = pd.get_dummies(people[covariates], drop_first=True).to_numpy(float)
    found = permuted_ols(
        people[["age"]].to_numpy(float), maps, others, n_perm=1000, random_state=0, output_type="dict", verbose=0
    )
    return found["t"][0], found["logp_max_t"][0] > -np.log10(0.05)


# 6. Test each vertex.
tail = "hemi-{}_space-fsaverage_den-10k_desc-smooth15_thickness.shape.gii"
paths = [derivative(scan, tail.format(hemi)) for scan in with_cortex.itertuples() for hemi in "LR"]
maps = np.array([nb.load(path).agg_data() for path in paths]).reshape(len(with_cortex), -1)
cortex = (maps > 0).all(axis=0)  # the medial wall is 0
t_values, significant = np.zeros(cortex.size), np.zeros(cortex.size, int)
t_values[cortex], significant[cortex] = effect_of_age(with_cortex, maps[:, cortex])
print(f"Thickness changes with age at {significant.sum()} vertices, corrected")

surface = datasets.load_fsaverage("fsaverage5")["inflated"].parts["left"]
left_t, left_significant = np.split(t_values, 2)[0], np.split(significant, 2)[0]
title = f"t of age; {left_significant.sum()} significant vertices"
figure = plotting.plot_surf_stat_map(surface, left_t, vmax=6, title=title)
if left_significant.any():
    plotting.plot_surf_contours(surface, left_significant, levels=[1], colors=["black"], figure=figure)
figure.savefig(group / "thickness_and_age.png")

# 7. Test each voxel of grey matter.
space = "space-MNI152NLin2009cAsym_res-2_label-GM"
mask = group / f"vbm/{space}_mask.nii.gz"
images = [derivative(scan, f"{space}_desc-modulatedSmooth8_probseg.nii.gz") for scan in scans.itertuples()]
t_values, significant = effect_of_age(scans, masking.apply_mask(images, mask))
falling, rising = (np.sum(significant & (sign * t_values > 0)) for sign in (-1, 1))
print(f"Grey matter falls with age in {falling} voxels, and rises in {rising}, corrected")

title = f"t of age; {significant.sum()} significant voxels"
peak = np.argmax(np.abs(t_values)) == np.arange(t_values.size)
cuts = plotting.find_xyz_cut_coords(masking.unmask(peak.astype(float), mask), activation_threshold=0.5)
mean = group / f"vbm/{space}_desc-modulatedSmooth8_mean.nii.gz"
figure = plotting.plot_stat_map(masking.unmask(t_values, mask), mean, cuts, vmax=6, title=title)
if significant.any():
    figure.add_contours(masking.unmask(significant.astype(float), mask), levels=[0.5], colors="black")
figure.savefig(group / "grey_matter_and_age.png")
