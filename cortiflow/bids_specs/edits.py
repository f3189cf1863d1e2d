"""The user's corrections, in a folder that is named like the output."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cortiflow.bids_specs.names import derivative_name, entities_of
from cortiflow.bids_specs.scans import Scan

# The input of an interface, and the tail of the file that feeds it.
MASK_EDITS = {
    "replacement_file": "desc-brain_mask.nii",
    "keep_file": "desc-keep_mask.nii",
    "cut_file": "desc-cut_mask.nii",
}
LABEL_EDITS = {
    "aseg_file": "desc-aseg_dseg.nii",
    "wm_file": "desc-wm_mask.nii",
    "pialcut_file": "desc-pialcut_mask.nii",
}
SEEDS = "seeds.tsv"
LESION = "label-lesion_roi.nii"
_WORDS = {  # in a file's name, they show which edit is meant
    "lesion": LESION,
    "keep": MASK_EDITS["keep_file"],
    "pial": LABEL_EDITS["pialcut_file"],
    "(?<!aparc)aseg": LABEL_EDITS["aseg_file"],
    "wm.?mask|^wm": LABEL_EDITS["wm_file"],
    "cut": MASK_EDITS["cut_file"],
    "seed": SEEDS,
    "brain.?mask": MASK_EDITS["replacement_file"],
}
_READABLE = re.compile(r"[^.].*\.(nii(\.gz)?|mgz|tsv|csv|txt)", re.IGNORECASE)


def is_edit(file_name: str) -> bool:
    """Among the files that results are made from, only edits end like this."""
    return file_name.removesuffix(".gz").endswith(("_mask.nii", "_dseg.nii", "_roi.nii", SEEDS))


def _runs(scan: Scan) -> list[Scan]:
    return [replace(scan, path=path, name=path.name.rpartition("_")[0], runs=()) for path in scan.runs]


def find_edit(scan: Scan, edits_dir: Path | None, tail: str) -> Path | None:
    """The file in the scan's own folder, or else at the top. NIfTI may be compressed or not.

    An average lies on its first run's grid, so that run's edits serve it too.
    """
    if edits_dir is None:
        return None
    stems = dict.fromkeys(
        stem
        for each in (scan, *_runs(scan)[:1])
        for stem in (f"{each.name}_{tail}", derivative_name(each.name, tail, joined=each.joined))
    )
    names = [stem + ending for stem in stems for ending in ((".gz", "") if tail.endswith(".nii") else ("",))]
    places = ((folder, name) for folder in (edits_dir / scan.folder, edits_dir) for name in names)
    return next((folder / name for folder, name in places if _is_there(f"{folder}/{name}")), None)


def _is_there(path: str) -> bool:
    """A link counts even if it leads nowhere. A folder that cannot be searched is an error, and no absence."""
    try:
        return bool(os.lstat(path))
    except (FileNotFoundError, NotADirectoryError):
        return False


def mask_edits(scan: Scan, edits_dir: Path | None) -> dict[str, Path]:
    return {field: path for field, tail in MASK_EDITS.items() if (path := find_edit(scan, edits_dir, tail))}


def label_edits(scan: Scan, edits_dir: Path | None) -> dict[str, Path]:
    tails = LABEL_EDITS | {"seeds_file": SEEDS}
    return {field: path for field, tail in tails.items() if (path := find_edit(scan, edits_dir, tail))}


def _first_lesion_mask(scans: Sequence[Scan], edits_dir: Path | None) -> Path | None:
    found = (find_edit(each, folder, LESION) for folder in (edits_dir, scans[0].path.parent) for each in scans)
    return next(filter(None, found), None)


def lesion_mask(scan: Scan, edits_dir: Path | None) -> Path | None:
    """Among the edits, or else beside the scan. One that is named for the session serves all its scans."""
    return _first_lesion_mask([scan, replace(scan, name="_".join(scan.folder.parts[:-1]), runs=())], edits_dir)


def lesion_masks_of_runs(scan: Scan, edits_dir: Path | None) -> dict[int, Path]:
    """By the run's place in the average. Each must follow its run there."""
    found = [lesion_mask(scan, edits_dir), *(_first_lesion_mask([run], edits_dir) for run in _runs(scan)[1:])]
    return {index: path for index, path in enumerate(found) if path}


def edits_by_tail(scan: Scan, edits_dir: Path | None) -> dict[str, Path]:
    paths = {tail: find_edit(scan, edits_dir, tail) for tail in (*MASK_EDITS.values(), *LABEL_EDITS.values(), SEEDS)}
    return {tail: path for tail, path in (paths | {LESION: lesion_mask(scan, edits_dir)}).items() if path}


def all_edits(scan: Scan, edits_dir: Path | None) -> list[Path]:
    paths = (*edits_by_tail(scan, edits_dir).values(), *lesion_masks_of_runs(scan, edits_dir).values())
    return list(dict.fromkeys(paths))


def misnamed_edits(scans: Sequence[Scan], edits_dir: Path | None) -> list[str]:
    """A warning for each file among the edits of these scans that is not used."""
    used, warnings = {path for scan in scans for path in all_edits(scan, edits_dir)}, dict[Path, str]()
    at_the_top = defaultdict(list)
    for path in _listing(edits_dir):
        at_the_top[re.sub("^sub-?", "", path.name.casefold().split("_")[0])].append(path)
    for scan in scans:
        session = entities_of(scan.name).get("ses")
        beside = [path for path in _listing(scan.path.parent) if "lesion" in path.name.casefold()]
        among = at_the_top[scan.subject[4:].casefold()] + _listing(edits_dir and edits_dir / scan.folder)
        for path in beside * scan.path.parent.match(str(scan.folder)) + among:
            ending = path.name.partition("_")[2] or path.name  # the subject's label may hold any word
            tail = next((tail for word, tail in _WORDS.items() if re.search(word, ending, re.IGNORECASE)), None)
            if path not in used and entities_of(path.name).get("ses", session) == session:
                right = f"{scan.name}_{tail}" + (".gz" if path.name.endswith(".gz") else "")
                remedy = f"To apply it to {scan.label}, name it {right}" if tail else "No edit has such a name."
                warnings.setdefault(path, f"{path} is not used. {remedy}")
    return list(warnings.values())


def _listing(folder: Path | None) -> list[Path]:
    return sorted(path for path in folder.glob("*") if _READABLE.fullmatch(path.name)) if folder else []
