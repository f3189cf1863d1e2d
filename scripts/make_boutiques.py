"""Print the Boutiques descriptor of the command line: python scripts/make_boutiques.py > boutiques.json"""

import argparse
import json
from typing import Any

from cortiflow.cli.options import Number, path
from cortiflow.cli.parser import study_parser
from cortiflow.version import __version__

_CREATED = ("output_dir", "work_dir")  # Boutiques wants a File to exist


def describe(action: Any) -> dict[str, Any]:
    entry = {
        "id": action.dest,
        "name": action.dest.replace("_", " "),
        "description": action.help,
        "type": "File" if action.type is path and action.dest not in _CREATED else "String",
        "value-key": f"[{action.dest.upper()}]",
        "optional": bool(action.option_strings),
    }
    if action.option_strings:
        entry["command-line-flag"] = next(flag for flag in action.option_strings if flag.startswith("--"))
    if action.nargs == 0:
        entry["type"] = "Flag"
    elif isinstance(number := action.type, Number):
        entry |= {"type": "Number", "integer": number.kind is int, "minimum": number.low, "maximum": number.high}
    if action.nargs in ("+", "*"):
        entry["list"] = True
    if action.choices:
        entry["value-choices"] = list(action.choices)
    if action.dest == "slurm_args":  # its value starts with dashes
        entry["command-line-flag-separator"] = "="
    return entry


def descriptor() -> dict[str, Any]:
    parser = study_parser()
    actions = [action for action in parser._actions if action.default != argparse.SUPPRESS]
    inputs = [describe(action) for action in sorted(actions, key=lambda action: bool(action.option_strings))]
    return {
        "name": "Cortiflow",
        "tool-version": __version__,
        "schema-version": "0.5",
        "description": parser.description,
        "command-line": " ".join(["cortiflow", *(entry["value-key"] for entry in inputs)]),
        "inputs": inputs,
        "output-files": [{"id": "derivatives", "name": "BIDS derivatives", "path-template": "[OUTPUT_DIR]"}],
        "error-codes": [
            {"code": 1, "description": "Some scans failed; the others are done."},
            {"code": 2, "description": "Bad usage; nothing was started."},
        ],
        "suggested-resources": {"cpu-cores": 2, "ram": 4},
        "tags": {"application-type": ["bids"], "domain": ["neuroinformatics", "mri"]},
    }


if __name__ == "__main__":
    print(json.dumps(descriptor(), indent=2))
