"""What users' programs rely on. `python tests/released/public.py OUTPUT_DIR` prints it, for a new release's folder."""

import inspect
import json
import sys
from pathlib import Path

import cortiflow
from cortiflow import interfaces, workflows
from cortiflow.bids_specs.scans import Scan
from cortiflow.cli.parser import COMMANDS, study_parser
from cortiflow.interfaces.parameters import full_parameters
from cortiflow.settings import SPACES, Settings

OPTIONS = ("--voxel-mm", "2", "--atlas", "desikan", "--output-spaces", "MNI152NLin2009aSym")  # of `cortiflow demo`


def choices_of(action):
    """A space may also be the user's own, so the parser has no list of them. It must take the built-in ones."""
    return [action.type(name) for name in SPACES] if action.dest == "output_spaces" else action.choices


def names_in_code():
    """Lists of names, which may only grow."""
    names = {f"parameters {method}": sorted(table) for method, table in full_parameters({}).items()}
    for command, make in {"study": study_parser, **COMMANDS}.items():
        flags = [(flag, choices_of(action)) for action in make()._actions for flag in action.option_strings]
        names[f"flags {command}"] = [
            f"{flag} {choice}".strip() for flag, choices in flags for choice in choices or [""]
        ]
    for name in interfaces.__all__:
        names[f"inputs {name}"] = sorted(getattr(interfaces, name).input_spec().copyable_trait_names())
        names[f"outputs {name}"] = sorted(getattr(interfaces, name).output_spec().copyable_trait_names())
    for name in set(workflows.__all__) - {"init_scan_wf"}:
        for node in ("inputnode", "outputnode"):
            names[f"{node} {name}"] = sorted(getattr(workflows, name)().get_node(node).inputs.copyable_trait_names())
    for name, called in callables().items():
        names[f"arguments {name}"] = [
            f"{place}:{each.name}" if each.kind is each.POSITIONAL_OR_KEYWORD else each.name
            for place, each in enumerate(inspect.signature(called).parameters.values())
        ]
    return dict(sorted(names.items()))


def demands():
    """What a caller must give. These lists may only shrink."""
    found = {name: sorted(getattr(interfaces, name).input_spec().traits(mandatory=True)) for name in interfaces.__all__}
    for name, called in callables().items():
        found[name] = [
            each.name for each in inspect.signature(called).parameters.values() if each.default is each.empty
        ]
    return found


def callables():
    exported = {name: getattr(module, name) for module in (cortiflow, workflows) for name in module.__all__}
    return exported | {"Scan": Scan, "Settings": Settings}


def names_in_output(output_dir):
    paths = sorted(path.relative_to(output_dir) for path in output_dir.rglob("*") if path.is_file())
    files = [path for path in paths if path.parts[0] not in (".work", "logs", "sourcedata") and path.suffix != ".lock"]
    tables = {path: (output_dir / path).read_text().splitlines()[0] for path in files if path.suffix == ".tsv"}
    return {"files": list(map(str, files))} | {f"columns {path}": line.split("\t") for path, line in tables.items()}


if __name__ == "__main__":
    promised = {"code": names_in_code(), "demands": demands(), "output": names_in_output(Path(sys.argv[1]))}
    lines = (
        f"{json.dumps(f'{part}: {key}')}: {json.dumps(names)}"
        for part, table in promised.items()
        for key, names in table.items()
    )
    print("{", ",\n".join(lines), "}", sep="\n")
