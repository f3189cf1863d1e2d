"""Everything that a run depends on, and the table of methods. Imports nothing heavy: --help reads it."""

import secrets
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# For each stage, a method's name and its class in cortiflow.interfaces. The first is the default.
METHODS = {
    "extraction": {
        "auto": "AutoExtraction",
        "dual-curve": "DualCurveExtraction",
        "watershed": "WatershedExtraction",
        "lcv-em": "LcvEmExtraction",
        "none": "NoExtraction",
    },
    "tissue": {"afcm": "AFCM", "dual-front": "DualFront"},
    "cortex": {"coupled": "CoupledSurfaces", "level-set": "LevelSetSurfaces"},
}
# All that has a table of parameters in a config file.
TUNABLE = {name: interface for table in METHODS.values() for name, interface in table.items()} | {"seeds": "ApplySeeds"}
PUBLISHED = {name: stage for stage, table in METHODS.items() for name in table if name not in ("auto", "none")}
TEMPLATE = "MNI152NLin2009aSym"
ASYMMETRIC_TEMPLATE = "MNI152NLin2009cAsym"
VOLUME_SPACES, SURFACE_SPACES = (TEMPLATE, ASYMMETRIC_TEMPLATE), ("fsaverage6", "fsaverage", "fsLR")
SPACES = ("anat", "T1w", "fsaverage5", *VOLUME_SPACES, *SURFACE_SPACES)  # the first three are always written
SUFFIXES = ("T1w", "T2w", "PDw", "FLAIR")
REFINERS = ("FLAIR", "T2w")
STAGES = ("mask", "tissue", "structures", "cortex")
THICKEST_SLICE_MM = 2.01  # for surfaces: a voxel must be thinner than the cortex, and headers round
CONFIG_FORMAT = 1

Parameters = Mapping[str, Mapping[str, Any]]  # by method, then by name
Filters = Mapping[str, Mapping[str, tuple[str, ...]]]  # by suffix and entity: its values; "" is none and "*" any


def method_label(name: str, *, published: bool) -> str:
    return f"{name}-published" if published else name


def _run_name() -> str:
    return f"{time.strftime('%Y%m%d-%H%M%S')}_{secrets.token_hex(3)}"


@dataclass(frozen=True)
class Settings:
    bids_dir: Path
    output_dir: Path
    work_dir: Path
    participant_labels: tuple[str, ...] = ()
    session_labels: tuple[str, ...] = ()
    bids_filter: Filters = field(default_factory=dict)
    skip_bids_validation: bool = False
    truth_dir: Path | None = None
    edits_dir: Path | None = None
    extraction: str = "auto"
    tissue: str = "afcm"
    cortex: str = "coupled"
    parameters: Parameters = field(default_factory=dict)
    until: str = "cortex"
    atlases: tuple[str, ...] = ()
    output_spaces: tuple[str, ...] = ()
    voxel_mm: float = 1.0

    # How the work is done. No result depends on these.
    nprocs: int = 1
    omp_nthreads: int | None = None
    mem_gb: float | None = None
    prune_work_dir: bool = False
    use_plugin: str | None = None
    write_graph: bool = False
    stop_on_first_crash: bool = False
    reports_only: bool = False
    dry_run: bool = False
    verbose: bool = False
    slurm: bool = False
    slurm_account: str | None = None
    slurm_partition: str | None = None
    slurm_time: str | None = None
    slurm_chunk: int | None = None
    slurm_max_running: int = 50
    slurm_args: str = ""
    wait: bool = False
    run_name: str = field(default_factory=_run_name)  # of its log and its stored settings

    # These set results too. They come last, as the order above is public.
    freesurfer: bool = False
    longitudinal: bool = False
    average_runs: bool = False
    contrasts: tuple[str, ...] = ()  # none means the default
    refine_with: tuple[str, ...] = ()
    fmriprep: bool = False  # it brings FreeSurfer's subject and the asymmetric template with it
    smooth_mm: tuple[float, ...] = ()
    sample: tuple[str, ...] = ()  # suffixes of other images
    gyrification: bool = False

    def __post_init__(self) -> None:
        if (self.sample or self.gyrification) and not self.atlases:  # their regional values need one
            object.__setattr__(self, "atlases", ("desikan",))
        if self.fmriprep:
            object.__setattr__(self, "freesurfer", True)
            object.__setattr__(self, "output_spaces", tuple(dict.fromkeys((*self.output_spaces, ASYMMETRIC_TEMPLATE))))

    @property
    def logs_dir(self) -> Path:
        return self.output_dir / "logs"


def result_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    """Of a config file's content, what sets the numbers: the chosen methods with their parameters, and no exports."""
    chosen = {name: config[name] for name in (*METHODS, "until", "voxel-mm")}
    chosen |= {name: config.get(name, False) for name in ("longitudinal", "average-runs")}
    chosen["refine-with"] = " ".join(config.get("refine-with", ())) or "nothing"
    tables = [*(config[stage] for stage in METHODS), "seeds"]
    return chosen | {f"{table}.{name}": value for table in tables for name, value in config.get(table, {}).items()}
