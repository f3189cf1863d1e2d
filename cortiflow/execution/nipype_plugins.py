"""`--use-plugin`: Nipype's own plugins, with our gates and our sealed cache around them."""

import getpass
import os
import re
import time
import uuid
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

import networkx
import yaml
from nipype.pipeline import plugins
from nipype.utils.filemanip import loadpkl

from cortiflow.cluster import slurm_queue
from cortiflow.errors import ScanError, UsageError, suggestion
from cortiflow.execution import cache
from cortiflow.execution.plugin import InProcessPlugin, OnNode, close_gate, in_order
from cortiflow.formats.text import TextError, read_text

_PLUGINS = ("Linear", "MultiProc", "SLURM", "SLURMGraph", "SGE", "PBS", "LSF", "Condor", "OAR")


def read_plugin(choice: str) -> tuple[str, dict[str, Any]]:
    """A plugin's name, or sMRIPrep's YAML file with `plugin` and `plugin_args`."""
    if choice in _PLUGINS:
        return choice, {}
    if not Path(choice).exists():
        raise UsageError(f"--use-plugin {choice} is no file and no plugin. {suggestion(Path(choice).name, _PLUGINS)}")
    try:
        content = yaml.safe_load(read_text(Path(choice)))
    except (TextError, yaml.YAMLError) as error:
        raise UsageError(f"The plugin file {choice} cannot be read: {' '.join(str(error).split())}") from error
    name = content.get("plugin") if isinstance(content, dict) else None
    if name not in _PLUGINS:
        raise UsageError(f"{choice} needs a line `plugin: NAME` with a known name. {suggestion(str(name), _PLUGINS)}")
    if not isinstance(arguments := content.get("plugin_args") or {}, dict):
        raise UsageError(f"In {choice}, plugin_args must hold lines such as `sbatch_args: --time=10`.")
    return name, arguments


class OtherPlugin(InProcessPlugin):
    def __init__(self, choice: str, threads: int, on_node: OnNode) -> None:
        super().__init__(threads, on_node)
        self._name, self._arguments = read_plugin(choice)

    def run(self, graph: Any, config: Any, updatehash: bool = False) -> None:
        """Nipype cannot skip nodes, so those behind the gate of the cortex go in a second round."""
        gates = [node for node in graph if node.name == "check_cortex"]
        behind = {node for gate in gates for node in networkx.descendants(graph, gate)}
        self._run_round(graph, set(graph) - behind, config)
        for gate in gates:
            if not gate.result.outputs.passed:
                close_gate(graph, gate)
        self._run_round(graph, behind & set(graph), config)

    def _run_round(self, graph: Any, members: set[Any], config: Any) -> None:
        nodes = [node for node in in_order(graph) if node in members]
        for node in nodes:
            cache.discard_unless_whole(Path(node.output_dir()))
        missing: list[Any] = []
        for node in nodes:
            if any(parent in missing for parent in graph.predecessors(node)) or not all(node.is_cached()):
                missing.append(node)
        self.finished += [node for node in nodes if node not in missing]
        if not missing:
            return
        self._on_node(f"{len(missing)} nodes through {self._name}", in_order(graph).index(missing[0]), len(graph))
        failure = self._submit(graph.subgraph(missing).copy(), config)
        for node in missing:
            folder = Path(node.output_dir())
            if not all(node.is_cached()):
                raise ScanError(_cause(node) or f"{node.name} did not finish under {self._name}. {failure}")
            self.finished.append(node)
            if not cache.is_sealed(folder):
                cache.seal(folder)
                self.recomputed.append(node.name)

    def _submit(self, graph: Any, config: Any) -> str:
        """Run the nodes, and return what the plugin complained of."""
        arguments, tag = {"n_procs": self._threads} | self._arguments, f"cortiflow-{uuid.uuid4().hex}"
        if self._name == "SLURMGraph":  # it submits and returns, and does not tell us its jobs
            arguments["sbatch_args"] = f"{arguments.get('sbatch_args', '')} --comment={tag} --kill-on-invalid-dep=yes"
        scratch = Path(in_order(graph)[0].output_dir()).parent  # for batch scripts and crash files
        scratch.mkdir(parents=True, exist_ok=True)
        os.environ.setdefault("LOGNAME", getpass.getuser())  # the SLURM plugin fails without it
        for node in graph:
            node.config["execution"]["crashdump_dir"] = str(scratch)
        try:
            with chdir(scratch):
                getattr(plugins, f"{self._name}Plugin")(plugin_args=arguments).run(graph, config, updatehash=False)
        except Exception as error:
            return " ".join(str(error).split())[-300:]
        while self._name == "SLURMGraph" and any(job.comment == tag for job in _queue(str(arguments["sbatch_args"]))):
            time.sleep(1)
        return f"See the jobs' logs under {scratch.parent}."


def _queue(sbatch_args: str) -> list[slurm_queue.Job]:
    named = re.search(r"(?:^|\s)(?:-M\s*|--clusters?[=\s])(\S+)", sbatch_args)
    clusters = named[1] if named else os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS", "")
    return slurm_queue.queued_jobs(cluster=clusters)


def _cause(node: Any) -> str:
    """Our own message, from the traceback that a failed node leaves in its result file."""
    with suppress(Exception):  # whatever unpickling a half-written file raises
        traceback = loadpkl(Path(node.output_dir(), f"result_{node.name}.pklz")).runtime.traceback
        return str(re.findall(r"ScanError: (.*)", traceback)[-1])
    return ""
