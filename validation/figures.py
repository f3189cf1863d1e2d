"""What the scorer does not measure. The tests hold these figures to their targets, and the docs print them."""

import nibabel as nb
import numpy as np
import pandas as pd

from cortiflow.template.packages import nilearn_data
from validation.support import SHARED, cortiflow, dice, make_bids, record, voxels

_T2_AND_MASK = ("sub-t2/anat/sub-t2_T2w.nii.gz", "derivatives/truth/sub-t2/anat/sub-t2_desc-brain_mask.nii.gz")


def volume_of(root, name, tail):
    return voxels(root / f"sub-{name}/anat/sub-{name}_{tail}.nii.gz")


def against_plain(run, case):
    """A changed head's ribbon Dice, its change of GM in %, and that of the mean thickness."""
    ours, plain = (run.records[name].measures for name in (case, "plain"))
    ribbons = (volume_of(run.out, name, "desc-ribbon_mask") > 0 for name in (case, "plain"))
    return dice(*ribbons), 100 * (ours["gm_ml"] / plain["gm_ml"] - 1), ours["thickness_mm"] - plain["thickness_mm"]


def painted_ml(run, case):
    return volume_of(run.truth, case, "desc-changed_mask").sum() / 1000


def mask_agreement(run, other, name, other_name=None):
    return dice(
        *(volume_of(*each, "desc-brain_mask") > 0 for each in ((run.out, name), (other.out, other_name or name)))
    )


def thick_t2(folder):
    """The Dice of the mask of the T2w phantom, averaged into 7 mm slices."""
    paths = (SHARED / "data/phantom" / path for path in _T2_AND_MASK)
    scan, mask = (nb.as_closest_canonical(nb.load(path)) for path in paths)
    slices = scan.shape[2] // 7
    data, share = (
        each.get_fdata()[..., : 7 * slices].reshape(*scan.shape[:2], slices, 7).mean(3) for each in (scan, mask)
    )
    thick = nb.Nifti1Image(data, scan.affine @ nb.affines.from_matvec(np.diag([1, 1, 7]), (0, 0, 3)))
    bids = make_bids(folder / "bids", {"sub-t2/anat/sub-t2_T2w.nii": thick})
    assert cortiflow(bids, folder / "out", "participant", "--until", "mask").returncode == 0
    return dice(volume_of(folder / "out", "t2", "desc-brain_mask") > 0, share >= 0.5)


def volume_errors(run, name, suffix="T1w"):
    """Of GM and WM, relative to the truth."""
    labels, measures = volume_of(run.truth, name, "dseg"), record(run.out, f"sub-{name}_{suffix}")["measures"]
    return np.array([measures[key] * 1000 / np.sum(labels == label) - 1 for label, key in ((1, "gm_ml"), (2, "wm_ml"))])


def grey_fraction_error(run, name):
    """The root mean square within the true mask."""
    ours, theirs = (volume_of(root, name, "label-GM_probseg") for root in (run.out, run.truth))
    return np.sqrt(np.mean((ours - theirs)[volume_of(run.truth, name, "desc-brain_mask") > 0] ** 2))


def regional_differences(recons):
    """Our thickness less FreeSurfer's, (head, side, region), and the regions' names."""
    truth = pd.read_csv(recons.truth / "regions.tsv", sep="\t")
    ours = {name: pd.DataFrame(recons.records[name].regions) for name in ("aomic1", "nu")}
    differences = [
        own.thickness_mm.to_numpy() - truth.thickness_mm[truth.participant_id == f"sub-{name}"].to_numpy()
        for name, own in ours.items()
    ]
    return np.reshape(differences, (2, 2, 34)), ours["nu"].region[:34].tolist()


def draw_differences(differences, names, path):
    from matplotlib.figure import Figure

    figure, order = Figure((9, 4.2), layout="constrained"), np.argsort(differences.mean(axis=(0, 1)))
    axes = figure.subplots()
    axes.bar(range(34), differences.mean(axis=(0, 1))[order], color="#c5d5e6", label="mean")
    for head, name, colour in zip(differences, ("aomic1", "nu"), ("#c1202c", "#0a58a8"), strict=True):
        for side, own, marker in zip(("left", "right"), head, "<>", strict=True):
            axes.plot(own[order], marker, color=colour, markersize=4, label=f"{name}, {side}")
    axes.set_xticks(range(34), np.array(names)[order], rotation=90, fontsize=8)
    axes.set_ylabel("ours less FreeSurfer's, mm")
    axes.legend(ncols=5, fontsize=8, loc="upper left")
    figure.savefig(path, dpi=90)


def cranium_errors(heads):
    """In % of FreeSurfer's estimate."""
    theirs = pd.read_csv(heads.truth / "etiv.tsv", sep="\t", index_col=0).iloc[:, 0]
    return pd.Series({name: 100 * (heads.records[name[4:]].measures["icv_ml"] / ml - 1) for name, ml in theirs.items()})


def cranium_change(run, case):
    return 100 * (run.records[case].measures["icv_ml"] / run.records["plain"].measures["icv_ml"] - 1)


def fsaverage_fit(run):
    """The correlation of our mean left thickness with fsaverage5's own, and the share of vertices that both have."""
    paths = sorted(run.out.glob("sub-*/anat/*hemi-L_space-fsaverage_den-10k_thickness.shape.gii"))
    ours = np.array([nb.load(path).agg_data() for path in paths])
    theirs = nb.load(nilearn_data("fsaverage5/thick_left.gii.gz")).agg_data()
    cortex = (ours > 0).all(axis=0) & (theirs > 1)
    return np.corrcoef(ours.mean(axis=0)[cortex], theirs[cortex])[0, 1], cortex.mean()


def hippocampal_errors(run, name):
    """Left and right, in % of the truth's volume."""
    (path,) = run.truth.glob(f"sub-{name}/anat/*_desc-a*_dseg.nii.gz")
    labels, voxel_ml = voxels(path), np.prod(nb.load(path).header.get_zooms()[:3]) / 1000
    ours = {row["index"]: row["volume_ml"] for row in run.records[name].structures}
    return [100 * (ours[number] / (np.sum(labels == number) * voxel_ml) - 1) for number in (17, 53)]


def filled_pct(runs):
    """Of the scans with voxels near 1 mm, but the one with an infarct."""
    records = {name: each for run in runs for name, each in run.records.items() if name != "stroke"}
    fine = {name: each.measures for name, each in records.items() if "coarse_voxels" not in each.flags}
    return pd.Series({name: measures.get("filled_pct") for name, measures in fine.items()}).dropna()


def ribbon_excess(run, name):
    """Of a 1 mm scan's ribbon over the volume between its meshes, in %."""
    return 100 * (
        volume_of(run.out, name, "desc-ribbon_mask").sum() / 1000 / run.records[name].measures["ribbon_ml"] - 1
    )


def thickness_change(run, case):
    """Against the plain head: of the mean, and of the region that changes most."""
    ours, plain = (run.records[name] for name in (case, "plain"))
    regional = (pd.DataFrame(ours.regions).thickness_mm - pd.DataFrame(plain.regions).thickness_mm).dropna()
    return ours.measures["thickness_mm"] - plain.measures["thickness_mm"], max(regional, key=abs)


def across_the_central_sulcus(record):
    """How much thicker the precentral gyrus is than the postcentral, in the mean of both sides."""
    thickness = pd.DataFrame(record.regions).groupby("region").thickness_mm.mean()
    return thickness["precentral"] - thickness["postcentral"]


def stream_difference(joint, separate):
    """Of the same scans' mean thickness."""
    pairs = ((each, separate.records[name]) for name, each in joint.records.items())
    return np.mean([one.measures["thickness_mm"] - other.measures["thickness_mm"] for one, other in pairs])


def listed_rescans(run, *numbers):
    """The mean absolute difference between two sessions of these structures' volumes in the records, in %."""
    pairs = [(run.records[name.replace("ses-2", "ses-1")], own) for name, own in run.records.items() if "ses-2" in name]
    first, second = (
        np.array([row["volume_ml"] for each in session for row in each.structures if row["index"] in numbers])
        for session in zip(*pairs, strict=True)
    )
    return 200 * np.mean(np.abs(first - second) / (first + second))


def volume_change(run, case, *numbers):
    """Of these structures together, in % of the plain head's."""
    plain, changed = (
        sum(row["volume_ml"] for row in run.records[name].structures if row["index"] in numbers)
        for name in ("plain", case)
    )
    return 100 * (changed / plain - 1)


def grey_change(run, case):
    return 100 * (run.records[case].measures["gm_ml"] / run.records["plain"].measures["gm_ml"] - 1)
