"""Rewrite docs/reference.md from the docstrings of the public functions, classes and interfaces."""

import inspect
import re
from pathlib import Path

import cortiflow
from cortiflow import interfaces, workflows
from cortiflow.interfaces.base import StepInputSpec, StepOutputSpec

PAGE = Path(__file__).parents[1] / "docs/reference.md"


def _of_python(name, module=cortiflow):
    thing = getattr(module, name)
    text = re.sub(r"(\w+)\n-+\n", r"**\1**\n\n", inspect.getdoc(thing))
    text = re.sub(r"(?m)^(\w+) : ", r"- `\1`: ", text)
    if inspect.isclass(thing):
        return f"### {name}\n\n{text}\n"
    bare = (each.replace(annotation=each.empty) for each in inspect.signature(thing).parameters.values())
    return f"### {name}\n\n`{name}{inspect.Signature(bare)}`\n\n{text}\n"


def _of_workflow(name):
    text = _of_python(name, workflows)
    if name == "init_scan_wf":  # it takes its inputs from its arguments
        return text
    for node in ("inputnode", "outputnode"):
        fields = sorted(getattr(workflows, name)().get_node(node).inputs.copyable_trait_names())
        text += f"\nIts `{node}` has {', '.join(f'`{field}`' for field in fields)}.\n"
    return text


def _traits(spec, common):
    own = spec().traits(transient=None)
    return "".join(
        f"- `{name}`{' (needed)' if own[name].mandatory else ''}: {own[name].desc}\n"
        for name in sorted(own.keys() - common().traits(transient=None).keys())
    )


def _of_interface(name):
    step = getattr(interfaces, name)
    inputs, outputs = _traits(step.input_spec, StepInputSpec), _traits(step.output_spec, StepOutputSpec)
    return f"### {name}\n\n{inspect.getdoc(step)}\n\n**Parameters**\n\n{inputs}\n**Returns**\n\n{outputs}"


def page():
    return "\n".join(
        [
            "# Reference\n\n`scripts/make_reference.py` writes this page from the docstrings.\n\n## cortiflow\n",
            *map(_of_python, cortiflow.__all__),
            "## cortiflow.workflows\n\nEach returns a Nipype workflow. [Python](python.md) shows how to join them.\n",
            *map(_of_workflow, workflows.__all__),
            "## cortiflow.interfaces\n\nAll take `num_threads`, and return `flags`, `measures` and `details`.\n",
            *map(_of_interface, interfaces.__all__),
        ]
    )


if __name__ == "__main__":
    PAGE.write_text(page())
