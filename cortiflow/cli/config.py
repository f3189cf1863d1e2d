"""`--config`: a TOML file of options, named as on the command line, and a table of parameters for each method."""

import argparse
import sys
import tomllib
from contextlib import chdir
from pathlib import Path
from typing import Any

from cortiflow.bids_specs.filters import parse_filters
from cortiflow.cli.parser import study_parser
from cortiflow.errors import UsageError, suggestion
from cortiflow.formats.text import TextError, read_text
from cortiflow.settings import CONFIG_FORMAT, TUNABLE

_NOT_OPTIONS = ("help", "version", "config")


def read_config(path: Path) -> dict[str, Any]:
    """Checked values, by their names in the parsed arguments. Relative paths start at the file's folder."""
    try:
        content = _normalised(tomllib.loads(read_text(path)), "-")
        with chdir(path.parent):
            return _interpret(content)
    except tomllib.TOMLDecodeError as error:
        hint = "Put text in straight quotes (single ones around backslashes), and write decimals with a point."
        raise UsageError(f"The config file {path} is not valid TOML: {error}. {hint}") from error
    except (TextError, UsageError) as error:
        raise UsageError(f"The config file {path} cannot be used: {error}") from error


def _normalised(table: dict[str, Any], joint: str) -> dict[str, Any]:
    """Hyphens and underscores are the same in a key, and so are small and capital letters."""
    content = {key.strip().casefold().replace("-", joint).replace("_", joint): value for key, value in table.items()}
    if len(content) < len(table):
        raise UsageError(f"two of these keys differ only in spelling: {', '.join(table)}. Remove one.")
    return content


def _interpret(content: dict[str, Any]) -> dict[str, Any]:
    if (version := content.pop("format-version", CONFIG_FORMAT)) != CONFIG_FORMAT:
        raise UsageError(
            f"its format-version is {version!r}, and this release reads {CONFIG_FORMAT}. Upgrade Cortiflow."
        )
    actions = {
        flag[2:].replace("_", "-"): action
        for action in study_parser()._actions
        for flag in action.option_strings
        if flag.startswith("--") and action.dest not in _NOT_OPTIONS
    }
    values: dict[str, Any] = {}
    parameters = {}
    for key, value in content.items():
        if key in actions:
            values[actions[key].dest] = _option(key, actions[key], value)
        elif key not in (*TUNABLE, "bids-filter", "versions", "run"):
            raise UsageError(f"{key} is no option and no method. {_advice(key, [*actions, *TUNABLE])}")
        elif not isinstance(value, dict):
            raise UsageError(f"{key} must be a table: a line [{key}], with its keys below.")
        elif key in TUNABLE:
            parameters[key] = _normalised(value, "_")
        elif key == "bids-filter":
            values["bids_filter"] = parse_filters(value)
        elif key == "versions":
            _warn_of_other_versions(value)
    if parameters:
        from cortiflow.interfaces.parameters import full_parameters  # Nipype is slow to import

        values["parameters"] = full_parameters(parameters)
    return values


def _advice(key: str, known: list[str]) -> str:
    from cortiflow.interfaces.parameters import full_parameters

    if tables := [f"[{method}]" for method, table in full_parameters({}).items() if key.replace("-", "_") in table]:
        return f"Did you mean to put it below {' or '.join(tables)}?"
    return suggestion(key, known)


def _option(key: str, action: argparse.Action, value: Any) -> Any:
    if action.nargs == 0:
        if not isinstance(value, bool):
            raise UsageError(f"{key} is {value!r}. It must be true or false, without quotes.")
        return value
    if isinstance(action, argparse._AppendAction):
        return [_word(key, action, item) for item in (value if isinstance(value, list) else [value])]
    return _word(key, action, value)


def _word(key: str, action: Any, value: Any) -> Any:
    if isinstance(value, dict) and value.keys() <= TUNABLE.keys() and value:
        raise UsageError(f"[{key}.{next(iter(value))}] is no table. Did you mean [{next(iter(value))}]?")
    if isinstance(value, bool | list | dict):
        raise UsageError(f"{key} is {value!r}. It must be one number, or text in quotes.")
    if action.choices and value not in action.choices:
        raise UsageError(f"{key} cannot be {value!r}. {suggestion(str(value), action.choices)}")
    try:
        return (action.type or str)(str(value))
    except argparse.ArgumentTypeError as error:
        raise UsageError(f"{key}: {error}. Correct it.") from error


def _warn_of_other_versions(stored: dict[str, Any]) -> None:
    from cortiflow.execution.stored_settings import versions

    if other := [
        f"{name} {stored[name]} (now {now})" for name, now in versions().items() if stored.get(name, now) != now
    ]:
        print(f"warning: these settings ran with {', '.join(other)}. The numbers may differ.", file=sys.stderr)
