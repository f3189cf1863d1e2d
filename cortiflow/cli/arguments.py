"""From the parsed arguments and the files that they name to one frozen Settings."""

import argparse
from dataclasses import fields
from typing import Any

from cortiflow.bids_specs.filters import parse_filters
from cortiflow.cli.config import read_config
from cortiflow.errors import UsageError
from cortiflow.formats.text import TextError, read_json_object
from cortiflow.limits import usable_cores
from cortiflow.settings import METHODS, PUBLISHED, Settings

_CORES_OF_A_SLURM_TASK = 2


def to_settings(arguments: argparse.Namespace) -> Settings:
    """The command line wins over the config file, and that over the defaults."""
    typed = {name: value for name, value in vars(arguments).items() if value is not None}
    given = (read_config(typed["config"]) if "config" in typed else {}) | typed
    if "as_published" in given:
        given |= _as_published(given)
    if path := given.get("bids_filter_file"):
        try:
            given["bids_filter"] = parse_filters(read_json_object(path))
        except (TextError, UsageError) as error:
            raise UsageError(f"The filter file {path} cannot be used: {error}") from error
    if not given.get("slurm") and (stray := [name for name in typed if name.startswith("slurm_") or name == "wait"]):
        raise UsageError(f"--{stray[0].replace('_', '-')} needs --slurm. Add it, or nothing would go to the cluster.")
    given.setdefault("work_dir", given["output_dir"] / ".work")  # hidden, or pybids would index the cache
    given.setdefault("nprocs", _CORES_OF_A_SLURM_TASK if given.get("slurm") else usable_cores())
    known = {field.name for field in fields(Settings)}
    given |= {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
    return Settings(**{name: value for name, value in given.items() if name in known})


def _as_published(given: dict[str, Any]) -> dict[str, Any]:
    """A method that is named is thereby chosen. It becomes a parameter, as in a config file's table."""
    chosen = {stage: given.get(stage) for stage in METHODS}
    for name in given["as_published"]:
        if (other := chosen[stage := PUBLISHED[name]]) not in (None, name):
            raise UsageError(f"--as-published names {name}, but the {stage} method is {other}. Choose one.")
        chosen[stage] = name
    methods = {stage: name or next(iter(METHODS[stage])) for stage, name in chosen.items()}
    parameters = dict(given.get("parameters", {}))
    for name in given["as_published"] or PUBLISHED.keys() & methods.values():
        parameters[name] = {**parameters.get(name, {}), "as_published": True}
    return methods | {"parameters": parameters}
