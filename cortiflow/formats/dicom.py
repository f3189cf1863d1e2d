"""A folder of DICOM files as NIfTI, through dcm2niix. No name and no date is kept."""

import json
import re
import subprocess
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import nibabel as nb

from cortiflow.errors import UsageError
from cortiflow.formats.dicom_agents import series_with_agent

_T1_NAMES = re.compile(r"t1|mp.?rage|spgr|bravo", re.IGNORECASE)
_FLAIR_NAMES = re.compile(r"^(?!.*t1).*(flair|dark.?fluid)", re.IGNORECASE)
_NO_ANATOMY = re.compile(
    r"scout|locali[sz]er|survey|calib|flair|tof|angio|swi|field|(b[01]|[tr][12]|pd).?map", re.IGNORECASE
)
_LONGEST_ECHO_S, _INVERSION_S = 0.012, (0.3, 1.5)
_LONGEST_T1_ECHO_S = 0.04
_FEWEST_SLICES = 40
_ENHANCED = re.compile(r"gad|post|\+ ?c|(?<![a-z])(c ?\+|(gd|ce|km)(?![a-z]))", re.IGNORECASE)
_GAP = re.compile(r"missing images|missing dicoms|may be missing|interslice distance varies", re.IGNORECASE)
_TRUNCATED = re.compile(r"not large enough to store|corrupt file")
_DEPTH = 9  # the most that dcm2niix searches


@dataclass(frozen=True)
class Series:
    name: str  # its number, and what dcm2niix adds to tell echoes apart
    path: Path
    facts: dict[str, Any]
    shape: tuple[int, ...]  # empty if it could not be converted
    fault: str = ""
    has_agent: bool = False

    @property
    def description(self) -> str:
        return str(self.facts.get("SeriesDescription") or self.facts.get("ProtocolName") or "")

    @property
    def kinds(self) -> list[str]:
        """The scanner's words for how it was reconstructed, such as NORM."""
        return [str(word) for word in self.facts.get("ImageType", []) + self.facts.get("ImageTypeText", [])]

    @property
    def is_no_anatomy(self) -> bool:
        return bool(_NO_ANATOMY.search(self.description) or any(word.endswith("MAP") for word in self.kinds))

    @property
    def is_other_contrast(self) -> bool:
        """Whether it shows signs of not being a plain T1w scan."""
        facts = self.facts
        return bool(
            self.is_no_anatomy
            or _ENHANCED.search(self.description)
            or self.has_agent
            or facts.get("EchoTime", 0) > _LONGEST_T1_ECHO_S
        )

    @property
    def is_3d_t1w(self) -> bool:
        """A damaged one counts, whatever is left of it, so that no other takes its place."""
        facts = self.facts
        timed = (
            facts.get("EchoTime", 1) < _LONGEST_ECHO_S
            and _INVERSION_S[0] < facts.get("InversionTime", 0) < _INVERSION_S[1]
        )
        return (
            facts.get("MRAcquisitionType") == "3D"
            and (bool(self.fault) or (len(self.shape) == 3 and min(self.shape) >= _FEWEST_SLICES))
            and not {"PHASE", "MPR", "PROJECTION"} & set(facts.get("ImageType", []))
            and not self.is_no_anatomy
            and (timed or bool(_T1_NAMES.search(self.description)))
        )


def convert(folder: Path, scratch: Path) -> list[Series]:
    """Every series, also those that dcm2niix could not convert whole."""
    status, said = _dcm2niix(folder, images := scratch / "images", "y")
    if status:  # only a pass without images describes the series that failed
        _dcm2niix(folder, scratch / "sidecars", "o")
    sidecars = {path.stem: path for place in (scratch / "sidecars", images) for path in place.glob("*.json")}
    names = {name.partition("_Eq_")[0] for name in (*sidecars, *(path.stem for path in images.glob("*.nii")))}
    found, enhanced = [], series_with_agent(folder)
    for name in sorted(names, key=lambda name: (len(name), name)):
        path, sidecar = images / f"{name}.nii", sidecars.get(name)
        facts = json.loads(sidecar.read_text(errors="replace"), strict=False) if sidecar else {}
        shape = nb.Nifti1Image.from_filename(path).shape if path.is_file() else ()
        unfinished = bool(status) and not (shape and path.with_suffix(".json").is_file())
        fault = _fault(said, name, status if unfinished else 0)
        found.append(Series(name, path, facts, shape, fault, str(facts.get("SeriesNumber")) in enhanced))
    if not found and (advice := _advice_on_other_files(folder)):
        raise UsageError(advice)
    if not found:
        raise UsageError(
            "A DICOM file in the folder is truncated. Copy the series again."
            if _TRUNCATED.search(said)
            else f"The folder holds no DICOM image that dcm2niix can read, down to {_DEPTH} folders deep "
            f"(its status is {status}). Check the path."
        )
    return found


def _advice_on_other_files(folder: Path) -> str:
    names = [path.name.casefold() for path in folder.rglob("*")]
    if any(name.removesuffix(".gz").endswith((".nii", ".hdr", ".mgz", ".mnc")) for name in names):
        return "The folder holds no DICOM image, but converted ones. Give one of those files in its place."
    if any(name.endswith((".gz", ".zip", ".bz2", ".tgz", ".tar")) for name in names):
        return "The folder's files are packed, and dcm2niix reads only plain ones. Unpack them, as with gunzip -r."
    return ""


def _dcm2niix(folder: Path, out: Path, sidecars: str) -> tuple[int, str]:
    """Its status, and what it printed. That can hold names, and is never shown."""
    try:
        program = import_module("dcm2niix").bin
    except ImportError as error:
        raise UsageError("Reading DICOM needs the package dcm2niix. Run: pip install dcm2niix") from error
    out.mkdir()
    options = ("-g", "i", "-d", str(_DEPTH), "-b", sidecars, "-ba", "y", "-z", "n", "-f", "%s", "-o", out, folder)
    done = subprocess.run([program, *options], stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    return done.returncode, done.stdout.decode(errors="replace")


def _fault(said: str, name: str, status: int) -> str:
    """dcm2niix warns of a series before the line that names it."""
    pieces = re.split(r"Convert \d+ DICOM as .*/([^/\n]+) \([\dx]+\)", said)
    own = dict(zip(pieces[1::2], pieces[::2], strict=False)).get(name)
    if own is None:
        cause = "one of its files is truncated" if _TRUNCATED.search(said) else f"dcm2niix ended with status {status}"
        return cause if status else ""
    if counts := re.search(r"Expected (\d+) images, but instance number .* from (\d+) to (\d+)", own):
        present, first, last = map(int, counts.groups())
        if (whole := last - first + 1) > present:
            return f"it has a gap: {whole - present} of its {whole} slices are missing or unreadable"
    if _GAP.search(own):
        return "it has a gap: slices are missing, or unevenly spaced"
    return f"dcm2niix ended with status {status}" if status else ""


def choose(found: list[Series], wanted: str | None, suffix: str | None = None) -> Series:
    """The one that is asked for, or the only 3D T1w, or the only one. It is whole, and never a stand-in."""
    if wanted:
        fitting, kind = [each for each in found if each.name == wanted], f"series {wanted}"
    elif suffix not in (None, "T1w"):
        named = [each for each in found if suffix == "FLAIR" and _FLAIR_NAMES.search(each.description)]
        fitting, kind = named or found, f"series that may be the {suffix}"
    else:
        fitting, kind = [each for each in found if each.is_3d_t1w] or found * (len(found) == 1), "3D T1w series"
        if len(fitting) == 1 and fitting[0].is_other_contrast and not fitting[0].fault:
            fitting, kind = [], "T1w series without a contrast agent"
    if len(fitting) != 1:
        usual = set.intersection(*(set(each.kinds) for each in found))
        rows = (
            f"\n  {each.name:>6}  {' x '.join(map(str, each.shape)):16}{each.description}"
            + "".join(f"  {word}" for word in dict.fromkeys(each.kinds) if word not in usual)
            + ("  (with a contrast agent)" if each.has_agent else "")
            + (f"  (damaged: {each.fault})" if each.fault else "")
            for each in found
        )
        raise UsageError(
            f"The folder holds {len(fitting) or 'no'} {kind}. Choose one of these with --series:{''.join(rows)}"
        )
    if (series := fitting[0]).fault:
        raise UsageError(
            f"Series {series.name} ({series.description}) is refused: {series.fault}. Copy it again, whole."
        )
    return series


def without_text(series: Series) -> bytes:
    """The NIfTI file, with its time of day and its comments blanked."""
    content = bytearray(series.path.read_bytes())
    header = nb.Nifti1Header(bytes(content[: nb.Nifti1Header.sizeof_hdr]))
    for field in ("db_name", "descrip", "aux_file", "intent_name"):
        header[field] = b""
    content[: header.sizeof_hdr] = header.binaryblock
    return bytes(content)
