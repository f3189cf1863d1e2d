"""Find the anatomical scans of a BIDS data set."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cortiflow.bids_specs.derivatives import sidecar_name
from cortiflow.bids_specs.filters import matches
from cortiflow.bids_specs.names import OF_DERIVATIVES, derivative_name, entities_of, in_order
from cortiflow.errors import UsageError
from cortiflow.settings import SUFFIXES, Filters

# Each suffix that we read, and its contrast. Where two scans would share a name, the earlier keeps it.
_CONTRASTS = {"T1w": "T1w", "T2w": "T2w", "PDw": "PDw", "UNIT1": "T1w", "FLAIR": "FLAIR"}
_FILE_NAME = re.compile(
    rf"(?P<entities>sub-[a-zA-Z0-9+]+(?:_[a-z]+-[a-zA-Z0-9+]+)*)_(?P<suffix>{'|'.join(_CONTRASTS)})\.nii(?:\.gz)?"
)
_FORMATS = ("nii", "mgz", "mgh", "mnc", "hdr", "img")


@dataclass(frozen=True)
class Scan:
    path: Path
    suffix: str
    name: str  # the entities that its derivatives start with, such as sub-01_ses-a_run-2
    folder: Path  # sub-01/[ses-a/]anat, the same in the input, the output, the truth and the edits
    joined: bool = False  # whether its own desc or space must stay in every name, to tell it from another scan
    runs: tuple[Path, ...] = ()  # the files whose average it is; `path` is the first
    sessions: tuple["Scan", ...] = ()  # all scans of its subject's template, itself among them
    partners: tuple["Scan", ...] = ()  # its session's scans of other contrasts, which join its fit
    reference: bool = True  # whether it stands for its visit, where another program takes one scan only
    images: tuple[Path, ...] = ()  # of its session, which are sampled

    @property
    def paths(self) -> tuple[Path, ...]:
        return self.runs or (self.path,)

    @property
    def label(self) -> str:
        return f"{self.name}_{self.suffix}"

    @property
    def subject(self) -> str:
        return self.folder.parts[0]

    @property
    def sidecar(self) -> Path:
        return self.path.with_name(sidecar_name(self.path.name))

    def file(self, root: Path, tail: str) -> Path:
        """The derivative that ends in `tail`, in the data set at `root`."""
        return root / self.folder / derivative_name(self.name, tail, joined=self.joined)

    @property
    def second_inversion(self) -> Path | None:
        """The image of an MP2RAGE that shows where its uniform image holds only noise."""
        start, _, ending = self.path.name.rpartition("_")
        if not ending.startswith("UNIT1."):
            return None
        names = (
            in_order(entities_of(start) | {"inv": index} | part)
            for index in ("2", "02")
            for part in ({}, {"part": "mag"})
        )
        paths = (self.path.with_name(f"{name}_MP2RAGE{kind}") for name in names for kind in (".nii.gz", ".nii"))
        return next((path for path in paths if path.is_file()), None)


def folder_of(name: str) -> Path:
    return Path(*(entity for entity in name.split("_") if entity.startswith(("sub-", "ses-"))), "anat")


def check_label(participant: str | None) -> None:
    if participant and not re.fullmatch(r"(sub-)?[a-zA-Z0-9]+", participant):
        raise UsageError(f"--participant-label {participant} must be letters and digits only.")


def lone_scan(path: Path, suffix: str | None = None, participant: str | None = None) -> Scan:
    """A file outside any data set. A BIDS name is kept; any other becomes the participant's label."""
    stem = re.sub(rf"\.({'|'.join(_FORMATS)})(\.gz)?$", "", path.name, flags=re.IGNORECASE)
    if stem == path.name:
        first = "Unpack DICOM files with gunzip, and give" if path.suffix == ".gz" else "For DICOM, give"
        raise UsageError(
            f"{path} is not named like a NIfTI, MGZ or MINC file. {first} their whole folder, for dcm2niix."
        )
    if not (path.is_file() or path.is_symlink()):
        raise UsageError(f"{path} does not exist. Check the path.")
    check_label(participant)
    match = _FILE_NAME.fullmatch(f"{stem}.nii")
    label = re.sub("[^a-zA-Z0-9]", "", (participant or stem).removeprefix("sub-")) or "scan"
    name = match["entities"] if match and not participant else f"sub-{label}"
    suffix = suffix or next((known for known in SUFFIXES if stem.endswith(known)), SUFFIXES[0])
    return Scan(path, suffix, name, folder_of(name))


def find_scans(
    bids_dir: Path,
    participants: Sequence[str] = (),
    sessions: Sequence[str] = (),
    filters: Filters | None = None,
    contrasts: Sequence[str] = (),
    refine_with: Sequence[str] = (),
) -> tuple[list[Scan], list[str]]:
    """The scans of these participants and sessions (all, if none is named), and warnings about the rest."""
    scans: list[Scan] = []
    warnings: list[str] = []
    wanted = {f"ses-{label.removeprefix('ses-')}" for label in sessions}
    hint = " that passes the filter" if filters else ""
    kinds = " or ".join(contrasts) or "T1w, T2w, PDw or FLAIR"
    for subject in subject_folders(bids_dir, participants):
        folders = [subject / "anat", *sorted(subject.glob("ses-*/anat"))]
        found = [
            scan
            for folder in folders
            if folder.is_dir() and (not wanted or folder.parent.name in wanted)
            for scan in _chosen(_scans_in(folder, bids_dir, warnings), filters or {}, contrasts, refine_with, warnings)
        ]
        if not found:
            warnings.append(f"{subject.name} is skipped: it has no {kinds} scan to process{hint}.")
        scans += found
    if missing := wanted - {scan.folder.parent.name for scan in scans}:
        raise UsageError(f"{bids_dir} has no anatomical scan in {', '.join(sorted(missing))}. Check --session-label.")
    if not scans:
        raise UsageError(
            f"{bids_dir} has no scan to process{hint}. Expected files such as sub-01/anat/sub-01_T1w.nii.gz. "
            + " ".join(warnings[:3])
        )
    return scans, warnings


def _chosen(
    scans: list[Scan], filters: Filters, contrasts: Sequence[str], refine_with: Sequence[str], warnings: list[str]
) -> list[Scan]:
    """Of one session's scans, those to process, each T1w with its partners."""
    others = any(scan.suffix != "FLAIR" for scan in scans)
    passing = [scan for scan in scans if not filters or matches(filters, scan.suffix, _searchable(scan))]
    wanted = contrasts or (SUFFIXES[:-1] if others else SUFFIXES)
    chosen, partners = [scan for scan in passing if scan.suffix in wanted], list[Scan]()
    for suffix in refine_with if any(scan.suffix == "T1w" for scan in chosen) else ():
        if not (own := [scan for scan in passing if scan.suffix == suffix]):
            warnings.append(f"{chosen[0].folder.parent} has no {suffix}, so its T1w is processed without one.")
        partners += own[:1]
    for scan in (scan for scan in passing if scan not in (*chosen, *partners)):
        cause = "--contrasts does not name it" if contrasts else "its session has another contrast"
        warnings.append(f"{scan.path.name} is passed over: {cause}. Process it with --contrasts {scan.suffix}.")
    return [replace(scan, partners=tuple(partners)) if scan.suffix == "T1w" else scan for scan in chosen]


def subject_folders(root: Path, participants: Sequence[str]) -> list[Path]:
    """Named participants are looked up directly, so one of ten thousand is found as fast as one of ten."""
    if not participants:
        return sorted(path for path in root.glob("sub-*") if path.is_dir())
    names = sorted({f"sub-{label.removeprefix('sub-')}" for label in participants})
    if missing := [name for name in names if "/" in name or not (root / name).is_dir()]:
        present = [path.name for path in subject_folders(root, ())]
        listing = ", ".join(present[:8]) + (", ..." if len(present) > 8 else "")
        raise UsageError(f"{root} has no {', '.join(missing)}. Check --participant-label; it has: {listing or 'none'}.")
    return [root / name for name in names]


def _searchable(scan: Scan) -> dict[str, str]:
    """What a filter may ask for: the file's own entities, and its kind."""
    stem, extension = scan.path.name.split(".", 1)
    return entities_of(stem) | {"datatype": "anat", "suffix": stem.rpartition("_")[2], "extension": extension}


def _scans_in(folder: Path, bids_dir: Path, warnings: list[str]) -> list[Scan]:
    relative = folder.relative_to(bids_dir)
    try:
        listing = sorted(folder.iterdir(), reverse=True)  # .nii.gz before its .nii twin
    except OSError as error:
        warnings.append(f"{folder} is skipped: {error.strerror}.")
        return []
    paths: dict[tuple[str, str], Path] = {}
    for path in listing:
        match = _FILE_NAME.fullmatch(path.name)
        if not match or not f"{match['entities']}_".startswith("_".join(relative.parts[:-1]) + "_"):
            if re.fullmatch(rf"[^.].*({'|'.join(_CONTRASTS)})\.nii(\.gz)?", path.name, re.IGNORECASE):
                warnings.append(f"{path} is skipped: {_fault_of(path.name, relative)}.")
            elif re.fullmatch(rf"[^.].*({'|'.join(_CONTRASTS)})\.hdr(\.gz)?", path.name):
                warnings.append(f"{path} is skipped: BIDS has no pairs. Save it as one .nii, or use cortiflow scan.")
        elif entities_of(match["entities"]).get("part", "mag") == "mag":
            twin = paths.setdefault((match["entities"], match["suffix"]), path)
            if twin != path:
                warnings.append(f"{path} is skipped: {twin.name} has the same name.")
    taken, suffixes = {name for name, _ in paths}, list(_CONTRASTS)
    scans = []
    for (name, suffix), path in sorted(paths.items()):
        # A FLAIR must not change the names that the others' derivatives have without it.
        crowded = suffix == "FLAIR" and any(_stem(other) == _stem(name) for other, kind in paths if kind != suffix)
        if crowded or any((name, earlier) in paths for earlier in suffixes[: suffixes.index(suffix)]):
            while name in taken:
                name = told_apart(name, suffix)
            taken.add(name)
        scans.append(Scan(path, _CONTRASTS[suffix], name, relative))
    stems = Counter(_stem(scan.name) for scan in scans)
    return [replace(scan, joined=stems[_stem(scan.name)] > 1 and _stem(scan.name) != scan.name) for scan in scans]


def _stem(name: str) -> str:
    """What is left of a name in all its derivatives."""
    return "_".join(entity for entity in name.split("_") if entity.split("-")[0] not in OF_DERIVATIVES)


def told_apart(name: str, suffix: str) -> str:
    """The name with the suffix added to its `rec` entity."""
    entities = entities_of(name)
    return in_order(entities | {"rec": entities.get("rec", "") + suffix})


def _fault_of(file_name: str, folder: Path) -> str:
    for entity in (*folder.parts[:-1], *file_name.split("_")[:-1]):
        if odd := re.search("[^a-zA-Z0-9+]", entity.partition("-")[2]):
            return f"{entity} holds {odd[0]!r}, and a BIDS label may hold only letters and digits. Rename it"
    return "its name is not BIDS, or does not match its folders"
