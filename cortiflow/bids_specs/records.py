"""One JSON record for each scan: how its last run ended, and what it wrote."""

import gc
import hashlib
import json
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import orjson

from cortiflow import files
from cortiflow.bids_specs.derivatives import FREESURFER
from cortiflow.bids_specs.edits import is_edit
from cortiflow.bids_specs.scans import Scan, folder_of
from cortiflow.settings import result_settings
from cortiflow.version import __version__

FORMAT_VERSION = 2
_MANY = 500  # records


@dataclass
class Record:
    name: str
    suffix: str
    folder: str
    status: str = "unfinished"  # or "done" or "failed"
    error: str = ""
    flags: dict[str, str] = field(default_factory=dict)  # a short code, and its message
    measures: dict[str, float] = field(default_factory=dict)
    overlap: list[dict[str, Any]] = field(default_factory=list)
    regions: list[dict[str, Any]] = field(default_factory=list)
    steps: dict[str, dict[str, Any]] = field(default_factory=dict)  # by node: its method, parameters and findings
    seconds: dict[str, float] = field(default_factory=dict)  # by node, when each was computed
    recomputed: list[str] = field(default_factory=list)  # the nodes that the last run did not find cached
    files: list[str] = field(default_factory=list)  # in `folder`
    source: str = ""  # the scan's path
    version: str = ""  # of Cortiflow
    run: str = ""  # names the log and the stored settings of that run, in logs/
    fingerprint: str = ""  # of the methods, their parameters and the code
    inputs: dict[str, dict[str, Any]] = field(default_factory=dict)  # a checksum for each file that was read
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)  # and for each that was written
    format_version: int = FORMAT_VERSION
    structures: list[dict[str, Any]] = field(default_factory=list)
    freesurfer_files: list[str] = field(default_factory=list)  # in the subject folder, as mri/aseg.mgz
    settings: dict[str, Any] = field(default_factory=dict)  # those that set the numbers; empty if unknown
    code: str = ""  # a digest of the code and its libraries
    kept: list[str] = field(default_factory=list)  # outputs that were not written, as others' files have their names
    notices: list[str] = field(default_factory=list)  # what the last run removed, or no longer applied
    smriprep_files: list[str] = field(default_factory=list)  # each starts with FOR_SMRIPREP
    edits_dir: str | None = None  # where its edits were looked for: "" if nowhere, and None if that is not known
    for_fmriprep: bool = False  # whether it was to stand for its visit
    samples: list[dict[str, Any]] = field(default_factory=list)
    seeds: list[list[Any]] | None = None  # x, y, z and tissue of each that its run was given; None if that is not known
    seeds_time: float = 0.0  # when their file was written

    @classmethod
    def of(cls, scan: Scan) -> "Record":
        return cls(scan.name, scan.suffix, scan.folder.as_posix(), source=str(scan.path), version=__version__)

    @classmethod
    def labelled(cls, label: str) -> "Record":
        name, _, suffix = label.rpartition("_")
        return cls(name, suffix, folder_of(name).as_posix())

    @property
    def subject(self) -> str:
        return self.name.split("_")[0]

    @property
    def visit(self) -> str:
        """Its subject and session alone."""
        return "_".join(Path(self.folder).parts[:-1])

    @property
    def label(self) -> str:
        return f"{self.name}_{self.suffix}"

    @property
    def settings_digest(self) -> str:
        text = json.dumps(self.settings, sort_keys=True)
        return f"s{hashlib.sha256(text.encode()).hexdigest()[:7]}" if self.settings else ""  # never read as a number

    @property
    def icv_method(self) -> str | None:
        """skull or scaling."""
        return self.steps.get("segment", {}).get("icv_method")

    @property
    def edits(self) -> list[str]:
        return [name.removeprefix("edit ") for name in self.inputs if name.startswith("edit ")]

    @property
    def is_edited(self) -> bool:
        """By its own edits, or through its template by another visit's."""
        return any(map(is_edit, self.inputs))

    @property
    def scan_files(self) -> dict[str, dict[str, Any]]:
        """The file that it was made from, or the runs that were averaged, by name and with their checksums."""
        runs = {
            name.removeprefix("scan "): stamp for name, stamp in self.inputs.items() if name.startswith("scan sub-")
        }
        runs = {name: stamp for name, stamp in runs.items() if " " not in name}
        return {Path(self.source).name: self.inputs.get("scan", {})} | runs if self.source else {}

    @property
    def template_files(self) -> dict[tuple[str, str], str]:
        """The checksums of all that its subject's template was made from, by session and file."""
        words = {tuple(name.split(" ", 2)): stamp["sha256"] for name, stamp in self.inputs.items()}
        return {(key[1], key[2]): digest for key, digest in words.items() if key[0] == "scan" and len(key) == 3}

    def path(self, output_dir: Path) -> Path:
        return output_dir / Path(self.folder).parent / "log" / f"{self.label}.json"

    def figures_path(self, output_dir: Path) -> Path:
        return self.path(output_dir).with_name(f"{self.label}_figures.zip")

    def freesurfer_folder(self, output_dir: Path) -> Path:
        return output_dir / FREESURFER / self.name

    def as_json(self) -> bytes:
        return files.as_json(asdict(replace(self, format_version=FORMAT_VERSION)))

    def save(self, output_dir: Path) -> None:
        files.write_text(self.path(output_dir), self.as_json().decode())


_FIELDS = [item.name for item in fields(Record)]


def read_record(path: Path) -> Record:
    """A record that cannot be read counts as a failed scan."""
    try:
        stored = _parsed(path.read_bytes())
        record = Record(**{name: stored[name] for name in _FIELDS if name in stored})
    except (OSError, ValueError, TypeError):
        return replace(Record.labelled(path.stem), status="failed", error=f"{path} is unreadable. Run its scan again.")
    return _from_format_1(record, path) if record.format_version == 1 else record


def _parsed(content: bytes) -> Any:
    try:
        return orjson.loads(content)  # twice as fast, and all records share its keys
    except orjson.JSONDecodeError:
        return json.loads(content)  # it reads NaN


def _from_format_1(record: Record, path: Path) -> Record:
    """Its settings stand only in its run's config file, which may be gone."""
    with suppress(OSError, ValueError, LookupError):
        logs = path.parents[len(Path(record.folder).parts)] / "logs"
        config = tomllib.loads((logs / f"{record.run}.toml").read_text("utf-8"))
        return replace(record, settings=result_settings(config), code=config["versions"]["code"])
    return record


def find_records(output_dir: Path, participants: Sequence[str] = (), *, with_outputs: bool = True) -> list[Record]:
    """The checksums of the outputs are a third of a large study's memory. A record without them must not be saved."""
    named = [output_dir / f"sub-{label.removeprefix('sub-')}" for label in participants]
    paths = [
        path
        for subject in sorted(set(named or output_dir.glob("sub-*")), key=str)
        for pattern in ("log/sub-*_*.json", "ses-*/log/sub-*_*.json")
        for path in sorted(subject.glob(pattern))
    ]
    with _uncollected() if len(paths) > _MANY else nullcontext():
        return [read_record(path) if with_outputs else replace(read_record(path), outputs={}) for path in paths]


@contextmanager
def _uncollected() -> Iterator[None]:
    """A large study's records are millions of objects and no garbage, and each collection would visit them all."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
