"""A run's settings as a config file that repeats it."""

import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from cortiflow import files
from cortiflow.code_version import LIBRARIES, package_version
from cortiflow.settings import CONFIG_FORMAT, Settings
from cortiflow.version import __version__


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in sorted((*LIBRARIES, "nipype", "pandas"))}
    return {"cortiflow": __version__, "code": package_version(), "python": platform.python_version(), **libraries}


def choice_of_scans(settings: Settings) -> dict[str, Any]:
    return {
        "participant-label": settings.participant_labels,
        "session-label": settings.session_labels,
        "contrasts": settings.contrasts,
        "skip-bids-validation": settings.skip_bids_validation,
        "bids-filter": settings.bids_filter,
    }


def choice_of_methods(settings: Settings) -> dict[str, Any]:
    """With the input files and the code, this sets every result."""
    from cortiflow.interfaces.parameters import full_parameters  # Nipype is slow to import

    return {
        "extraction": settings.extraction,
        "tissue": settings.tissue,
        "cortex": settings.cortex,
        "until": settings.until,
        "voxel-mm": float(settings.voxel_mm),
        "output-spaces": sorted(set(settings.output_spaces)),
        "freesurfer": settings.freesurfer,
        "fmriprep": settings.fmriprep,
        "longitudinal": settings.longitudinal,
        "average-runs": settings.average_runs,
        "refine-with": sorted(set(settings.refine_with)),
        "sample": sorted(set(settings.sample)),
        "gyrification": settings.gyrification,
        **full_parameters(settings.parameters),
    }


def as_config(settings: Settings) -> str:
    files_read: dict[str, Any] = {"truth": settings.truth_dir, "edits": settings.edits_dir, "atlas": settings.atlases}
    files_read["smooth-mm"] = settings.smooth_mm
    options = _plain(choice_of_scans(settings) | files_read | choice_of_methods(settings))
    return tomli_w.dumps({"format-version": CONFIG_FORMAT, **options, "versions": versions()})


def store_settings(settings: Settings) -> None:
    names = ("bids_dir", "output_dir", "work_dir", "nprocs", "omp_nthreads", "mem_gb", "prune_work_dir", "use_plugin")
    run = _plain({name.replace("_", "-"): getattr(settings, name) for name in names} | {"system": platform.platform()})
    files.write_text(
        settings.logs_dir / f"{settings.run_name}.toml",
        "# To repeat this run: cortiflow BIDS_DIR OUTPUT_DIR participant --config THIS_FILE\n"
        f"{as_config(settings)}\n# Where and how it ran. No result depends on it, and it is not read back.\n"
        + tomli_w.dumps({"run": run}),
    )


def _plain(options: dict[str, Any]) -> dict[str, Any]:
    """TOML has neither paths nor a null."""
    return {
        key: str(value) if isinstance(value, Path) else value for key, value in options.items() if value is not None
    }
