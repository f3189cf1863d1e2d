"""The names of what we write, and the files that describe the output as a whole."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlparse

from cortiflow import files
from cortiflow.bids_specs.names import entities_of
from cortiflow.errors import UsageError
from cortiflow.formats.text import TextError, read_json_object
from cortiflow.settings import SPACES
from cortiflow.version import __version__

# A derivative's file name is the scan's name merged with one of these tails.
BRAIN_MASK = "desc-brain_mask.nii.gz"
INTRACRANIAL_MASK = "desc-intracranial_mask.nii.gz"
LESION_MASK = "label-lesion_mask.nii.gz"
DSEG = "dseg.nii.gz"
RIBBON = "desc-ribbon_mask.nii.gz"
PROBSEG = "label-{tissue}_probseg.nii.gz"
SURFACE = "hemi-{hemi}_{surface}.surf.gii"
SHAPE = "hemi-{hemi}_{shape}.shape.gii"
REGISTERED_SPHERE = "hemi-{hemi}_space-fsaverage_desc-reg_sphere.surf.gii"
STANDARD_SHAPE = "hemi-{hemi}_space-{space}_den-{density}_{shape}.shape.gii"
DENSE_SHAPE = "space-fsLR_den-32k_{shape}.dscalar.nii"
ASEG, APARC_ASEG = "desc-aseg_dseg", "desc-aparcaseg_dseg"  # each is a .nii.gz and a .tsv
MODULATED = "label-{tissue}_desc-modulated_probseg.nii.gz"
SURFACE_LABELS = "hemi-{hemi}_seg-{atlas}_dseg.label.gii"
RIBBON_LABELS = "seg-{atlas}_dseg.nii.gz"
LABEL_NAMES = "seg-{atlas}_dseg.tsv"
TRANSFORM = "from-{source}_to-{reference}_mode-image_xfm.nii.gz"
PREPROC = "desc-preproc_{suffix}.nii.gz"
COREGISTERED = "space-T1w_desc-preproc_{suffix}.nii.gz"
COREGISTRATION = "from-{suffix}_to-T1w_mode-image_xfm.txt"
SAMPLING = "desc-sampled_from-{image}_to-T1w_mode-image_xfm.txt"
FILLED = "desc-filled_{suffix}.nii.gz"

TISSUES = {"GM": "Gray Matter", "WM": "White Matter", "CSF": "Cerebrospinal Fluid"}  # labels 1, 2, 3

SIGNED_SHAPES = {"sulc": "Sulcal depth", "curv": "Mean curvature"}

_LABEL_COLUMNS: dict[str, object] = {
    "index": {"Description": "The label in the volume", "Format": "integer"},
    "name": {"Description": "What it stands for"},
}
_REQUIRED_METADATA: dict[str, dict[str, object]] = {
    BRAIN_MASK: {"Type": "Brain"},
    INTRACRANIAL_MASK: {"Type": "ROI"},
    LESION_MASK: {"Type": "Lesion"},
    RIBBON: {"Type": "ROI"},
    **{
        DENSE_SHAPE.format(shape=shape): {"Description": f"{title}, with the HCP's sign: positive on gyri"}
        for shape, title in SIGNED_SHAPES.items()
    },
    **{
        f"_{shape}.shape.gii": {"Description": f"{title}, with FreeSurfer's sign: positive in sulci"}
        for shape, title in SIGNED_SHAPES.items()
    },
    "space-T1w_desc-preproc": {"SkullStripped": False, "SpatialReference": "orig"},
    "desc-filled": {"SkullStripped": False},
    "desc-preproc": {"SkullStripped": False},
    "aseg_dseg.tsv": _LABEL_COLUMNS | {"color": {"Description": "Its colour, as in FreeSurfer"}},
    "_dseg.tsv": _LABEL_COLUMNS,
}
_NAME = "Cortiflow derivatives of "
_NOT_BIDS = ("/group", "log", "*.html", "*_hemi-*", "*_xfm.*", "*.dscalar.nii", "*_space-fsLR_*")
FREESURFER, SMRIPREP = Path("sourcedata", "freesurfer"), Path("sourcedata", "smriprep")
SMRIPREP_FIRST = Path("sourcedata", "smriprep-first")  # links to each subject's first visit in there
FOR_SMRIPREP = "smriprep:"  # starts the name of an output that lies there


def sidecar_name(name: str) -> str:
    return name.split(".")[0] + ".json"


def required_metadata(tail: str) -> dict[str, object]:
    found = next((fields for start, fields in _REQUIRED_METADATA.items() if start in tail), {})
    entities = entities_of(tail)
    if (space := entities.get("space", "T1w")) not in SPACES:  # BIDS may not know the user's template
        found = found | {"SpatialReference": f"tpl-{space}"}
    if resolution := entities.get("res"):
        return found | {"Resolution": f"That of the template's res-{resolution}, in TemplateFlow's numbering"}
    return found


def check_output_dir(output_dir: Path, bids_dir: Path) -> None:
    """Refuse a folder where our files would replace someone else's."""
    if output_dir.resolve() == bids_dir.resolve():
        raise UsageError(f"The output folder is the input folder. Try {bids_dir / 'derivatives' / 'cortiflow'}.")
    description = output_dir / "dataset_description.json"
    if description.is_file():
        try:
            ours = json.loads(description.read_bytes())["GeneratedBy"][0]["Name"] == "Cortiflow"
        except (ValueError, LookupError, TypeError):
            ours = False
        if not ours:
            raise UsageError(f"{output_dir} holds a data set that Cortiflow did not write. Choose another folder.")


def _description(output_dir: Path) -> dict[str, Any]:
    with suppress(TextError):
        return read_json_object(output_dir / "dataset_description.json")
    return {}


def dataset_name(output_dir: Path) -> str:
    """Of the data set that the output is derived from."""
    return str(_description(output_dir).get("Name", "")).removeprefix(_NAME)


def raw_dataset(output_dir: Path) -> Path:
    """Where the last run found its input, which may have moved since."""
    link = _description(output_dir).get("DatasetLinks", {}).get("raw")
    return Path(unquote(urlparse(link).path)) if link else output_dir / "sourcedata" / "raw"


def describe_dataset(output_dir: Path, bids_dir: Path) -> None:
    source = bids_dir.resolve().name
    with suppress(TextError):
        source = read_json_object(bids_dir / "dataset_description.json").get("Name") or source
    description: dict[str, Any] = {"Name": f"{_NAME}{source}", "BIDSVersion": "1.10.0", "DatasetType": "derivative"}
    description |= _description(output_dir)  # users add their authors and licence
    first, *others = description.get("GeneratedBy") or [{}]
    description["GeneratedBy"] = [first | {"Name": "Cortiflow", "Version": __version__}, *others]
    description["DatasetLinks"] = description.get("DatasetLinks", {}) | {"raw": bids_dir.resolve().as_uri()}
    files.write_json(output_dir / "dataset_description.json", description)
    if not (path := output_dir / "dseg.json").exists():
        files.write_json(path, _LABEL_COLUMNS | {"abbreviation": {"Description": "Its short name"}})
    if not (path := output_dir / "dseg.tsv").exists():
        rows = (f"{index}\t{name}\t{short}\n" for index, (short, name) in enumerate(TISSUES.items(), 1))
        files.write_text(path, "index\tname\tabbreviation\n" + "".join(rows))
    ignore = output_dir / ".bidsignore"
    present = ignore.read_text(errors="replace").splitlines() if ignore.is_file() else []
    files.write_text(ignore, "".join(f"{line}\n" for line in dict.fromkeys([*present, *_NOT_BIDS])))
