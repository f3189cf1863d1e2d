"""Where a graph's nodes are cached."""

from pathlib import Path
from typing import Any

import networkx
from nipype import Workflow

from cortiflow.settings import METHODS, method_label

_METHOD_OF_INTERFACE = {interface: name for table in METHODS.values() for name, interface in table.items()}
_DEFAULTS = {next(iter(table)) for table in METHODS.values()}


class _CachedByMethod(Workflow):
    """Nipype keeps one result for each node. Here each choice of methods has its own, and so need not be made again.

    A node that depends on other methods than the defaults lies in a folder named for them, as in
    `tissue/watershed+afcm-published/classify`.
    """

    def _configure_exec_nodes(self, graph: Any) -> None:
        upstream: dict[Any, list[str]] = {}
        for node in networkx.topological_sort(graph):
            inherited = max((upstream[parent] for parent in graph.predecessors(node)), key=len, default=[])
            upstream[node] = inherited + _other_method(node.interface)
            if upstream[node]:
                node.parameterization = ["+".join(upstream[node])]
        super()._configure_exec_nodes(graph)


def _other_method(interface: Any) -> list[str]:
    """Its label, if the interface is a method and not the default."""
    if name := _METHOD_OF_INTERFACE.get(type(interface).__name__):
        label = method_label(name, published=getattr(interface.inputs, "as_published", False))
        return [] if label in _DEFAULTS else [label]
    return []


def cached_workflow(folder: Path) -> Workflow:
    workflow = _CachedByMethod(folder.name, base_dir=str(folder.parent))
    workflow.config["execution"] = {
        "hash_method": "content",
        "use_relative_paths": True,  # so that a work folder can move
        "remove_unnecessary_outputs": False,  # or adding a stage would change the hash of those before it
        "create_report": False,
    }
    return workflow
