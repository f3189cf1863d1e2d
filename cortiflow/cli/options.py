"""The options that commands share. None has a default here: what is not given comes from --config, or Settings."""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cortiflow.settings import METHODS, PUBLISHED, REFINERS, STAGES, SUFFIXES, SURFACE_SPACES, VOLUME_SPACES

_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
_LABELS: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "LABEL"}


def add_choice_of_scans(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("scans").add_argument
    add(
        "--participant-label", "--participant_label", dest="participant_labels", **_LABELS,
        help="these participants only, with or without sub-",
    )  # fmt: skip
    add(
        "--session-label", "--session_label", dest="session_labels", **_LABELS,
        help="these sessions only, with or without ses-",
    )  # fmt: skip
    add(
        "--contrasts", nargs="+", action="extend", choices=SUFFIXES, metavar="SUFFIX",
        help="which of T1w, T2w, PDw and FLAIR to process, each alone; default: a FLAIR only where there is no other",
    )  # fmt: skip
    add("--bids-filter-file", type=path, metavar="FILE", help="JSON with the entities that scans must have")
    add("--skip-bids-validation", "--skip_bids_validation", **_SWITCH, help="do not check the data set's metadata")
    add("--average-runs", **_SWITCH, help="align a session's T1w runs and echoes, and process their average")


def add_joint_scans(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("scans that are fitted together").add_argument
    add(
        "--refine-with", nargs="+", action="extend", choices=REFINERS, metavar="SUFFIX",
        help="FLAIR, T2w or both join the fit of their session's T1w: they show lesions, dura and vessels",
    )  # fmt: skip
    add(
        "--sample", nargs="+", action="extend", type=suffix, metavar="SUFFIX",
        help="register the session's 3D images with these suffixes, such as pet, T1map or FLAIR, to its T1w, "
        "and measure them in the cortex and the structures; a T2w gives the T1w/T2w ratio too",
    )  # fmt: skip
    add("--longitudinal", **_SWITCH, help="start a subject's sessions from a template of them all, to measure change")


def add_truth_and_edits(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("other inputs").add_argument
    add("--truth", dest="truth_dir", type=path, metavar="DIR", help="score against these derivatives")
    add("--edits", dest="edits_dir", type=path, metavar="DIR", help="your corrections: masks and seeds")


def add_processing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("methods").add_argument
    for stage, table in METHODS.items():
        add(f"--{stage}", choices=list(table), help=f"the {stage} method; default: {next(iter(table))}")
    add(
        "--as-published", nargs="*", action="extend", choices=list(PUBLISHED), metavar="METHOD",
        help="run these methods, or all chosen ones, by their papers' own rules and without our improvements",
    )  # fmt: skip
    add("--until", choices=STAGES, help="the last stage to run; default: cortex")
    add_tuning(add)

    add = parser.add_argument_group("outputs").add_argument
    add(
        "--atlas", dest="atlases", action="append", type=name_or_path, metavar="ATLAS",
        help="measure regions: desikan, destrieux, schaefer100, 200 or 400; "
        "lh.NAME.annot or a .label.gii on fsaverage, with the other side's beside it; "
        "or a label volume in MNI space with a .tsv of names beside it; may be repeated",
    )  # fmt: skip
    add(
        "--output-spaces", nargs="+", action="extend", type=space, metavar="SPACE",
        help=f"{', '.join(VOLUME_SPACES)} or a template in your TemplateFlow folder adds volumes and transforms, "
        f"with :res-2 at that resolution; {', '.join(SURFACE_SPACES)} add surface maps; "
        "the scan's own space and fsaverage5 are always written",
    )  # fmt: skip
    add("--gyrification", **_SWITCH, help="measure the local gyrification index, by vertex and by region")
    add("--freesurfer", **_SWITCH, help="write a subject folder for FreeSurfer's readers, in sourcedata/freesurfer")
    add("--fmriprep", **_SWITCH, help="write what fMRIPrep's --derivatives reads, in sourcedata/smriprep")
    add(
        "--smooth-mm", nargs="+", action="extend", type=Number(float, 1, 50), metavar="FWHM",
        help="add smoothed copies of the standard surface maps and of the modulated volumes; at either level",
    )  # fmt: skip
    add("--reports-only", **_SWITCH, help="compute nothing; write the reports again from the stored results")
    add("--write-graph", **_SWITCH, help="write each scan's graph beside its record, in Graphviz's language")
    add_resources(parser)


def add_tuning(add: Callable[..., Any]) -> None:
    add("--voxel-mm", type=Number(float, 0.25, 4), metavar="MM", help="the working grid's voxel size; default: 1")
    add("--config", type=path, metavar="FILE", help="TOML with options and the methods' parameters")


def add_resources(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("resources").add_argument
    add(
        "--nprocs", "--n_cpus", "--nthreads", "--n-cpus", "--ncpus", type=Number(int, 1, 4096), metavar="N",
        help="cores to use in all; default: all that this process may use, or 2 for each SLURM task",
    )  # fmt: skip
    add(
        "--omp-nthreads", type=Number(int, 1, 4096), metavar="N",
        help="threads for each scan; default: the cores, shared among the scans",
    )  # fmt: skip
    add(
        "--mem-gb", "--mem_gb", type=Number(float, 0.1, 100_000), metavar="GB",
        help="memory to use in all; default: the machine's, or 2 for each core of a SLURM task",
    )  # fmt: skip
    add("-w", "--work-dir", type=path, metavar="DIR", help="the cache; default: OUTPUT_DIR/.work")
    add("--prune-work-dir", **_SWITCH, help="remove each finished scan from the cache")
    add("--use-plugin", type=name_or_path, metavar="PLUGIN", help="a Nipype plugin: its name, or a YAML file")
    add("--stop-on-first-crash", **_SWITCH, help="stop when a scan fails")


def add_slurm(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("cluster").add_argument
    add("--slurm", **_SWITCH, help="submit what is missing as one job array, and then the group step")
    add("--slurm-account", metavar="NAME", help="the account to charge")
    add("--slurm-partition", metavar="NAME", help="the partition to run in")
    add("--slurm-time", type=slurm_time, metavar="TIME", help="each task's limit; default: 10 minutes, and 5 a scan")
    add(
        "--slurm-chunk", type=Number(int, 1, 100_000), metavar="N",
        help="participants for each task; default: as few as keep the array to 200 tasks",
    )  # fmt: skip
    add("--slurm-max-running", type=Number(int, 1, 100_000), metavar="N", help="tasks at once; default: 50")
    add("--slurm-args", metavar="TEXT", help="more arguments for sbatch, as in --slurm-args='--qos=long'")
    add("--wait", **_SWITCH, help="with --slurm: stay until the jobs have ended, and show their status")
    add("--dry-run", **_SWITCH, help="change nothing; list the scans to run, or with --slurm print the script")


def path(text: str) -> Path:
    return Path(text).expanduser().absolute()


def name_or_path(text: str) -> str:
    """A bare word is a name that we know. Paths become absolute, because jobs start elsewhere."""
    if text.count(",") == 1 and not path(text).exists():  # an atlas's two sides
        return ",".join(str(path(side)) for side in text.split(","))
    return text if text.isalnum() and not Path(text).is_file() else str(path(text))


def space(text: str) -> str:
    if not (match := re.fullmatch(r"([a-zA-Z0-9]+)(?::res-0*([1-9]\d*))?", text)):
        raise argparse.ArgumentTypeError(f"{text} is not a name, or one with a resolution as in MNI152NLin6Asym:res-2")
    return f"{match[1]}:res-{match[2]}" if match[2] else text


def suffix(text: str) -> str:
    if not re.fullmatch("[a-zA-Z0-9]+", text) or text == "T1w":
        raise argparse.ArgumentTypeError(f"{text} is not the suffix of another image, such as pet, T1map or FLAIR")
    return text


def slurm_time(text: str) -> str:
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", text):
        raise argparse.ArgumentTypeError(f"{text} is not minutes, HH:MM:SS or DAYS-HH:MM:SS")
    return text


class Number:
    def __init__(self, kind: Callable[[str], float], low: float, high: float) -> None:
        self.kind, self.low, self.high = kind, low, high

    def __call__(self, text: str) -> float:
        try:
            if self.low <= (value := self.kind(text)) <= self.high:
                return value
        except ValueError:
            pass
        noun = "whole number" if self.kind is int else "number"
        raise argparse.ArgumentTypeError(f"{text} is not a {noun} between {self.low} and {self.high}")
