"""What all our interfaces share: threads, a cache key that knows the code, and notes for the user."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from nipype.interfaces.base import BaseInterfaceInputSpec, File, SimpleInterface, TraitedSpec, traits

from cortiflow import files
from cortiflow.algorithms.numerics.threads import using_threads
from cortiflow.code_version import code_version
from cortiflow.errors import ScanError

# Entered around `compute`, which needs nothing of Nipype. Our plugin lets other nodes start meanwhile.
while_computing: ContextVar[Callable[[], AbstractContextManager[None]]] = ContextVar("computing", default=nullcontext)


class _AbsoluteFile(File):
    """Nipype's `resolve` would also follow a link, and lose the file's name."""

    def validate(self, owner: Any, name: str, value: Any, return_pathlike: bool = False) -> Any:
        path = super().validate(owner, name, value, return_pathlike=True).absolute()
        return path if return_pathlike else str(path)


def input_file(description: str, *, mandatory: bool = True) -> File:
    return _AbsoluteFile(exists=True, mandatory=mandatory, desc=description)


def output_file(description: str) -> File:
    return File(exists=True, desc=description)


def parameter(default: float, low: float, high: float, description: str) -> Any:
    """A number that tunes a method. Parameters are listed in the sidecars."""
    return traits.Range(low, high, default, usedefault=True, parameter=True, desc=description)


class StepInputSpec(BaseInterfaceInputSpec):
    num_threads = traits.Range(low=1, value=1, usedefault=True, nohash=True, desc="results do not depend on it")
    after = traits.Any(nohash=True, desc="connect a gate's `passed` to run only after it, and to fail if it is false")
    refusal = traits.Str(nohash=True, desc="connect a gate's `refusal`, so that such a failure says why")
    code_version = traits.Str(hash_files=False, desc="set by the interface, so that new code misses the cache")

    def _get_sorteddict(
        self, value: Any, dictwithhash: bool = False, hash_method: Any = None, hash_files: bool = True
    ) -> Any:
        """Always by content. Nipype would also read a file again for each node that takes it."""
        if hash_files and isinstance(value, str) and Path(value).is_file():
            return (value, files.sha256(Path(value))) if dictwithhash else files.sha256(Path(value))
        return super()._get_sorteddict(value, dictwithhash, hash_method, hash_files)


class StepOutputSpec(TraitedSpec):
    flags = traits.Dict(traits.Str, traits.Str, desc="warnings: a short code, and its message")
    details = traits.Dict(traits.Str, traits.Any, desc="the parameters, and what the step found")
    measures = traits.Dict(traits.Str, traits.Float, desc="numbers for the table of scans")


class Step(SimpleInterface):
    """Subclasses implement `compute`."""

    input_spec = StepInputSpec
    output_spec = StepOutputSpec
    aside = False  # whether a spare thread should take it, while the next nodes go on
    survives_gate = False  # whether it runs without the inputs that a closed gate withholds
    error: Exception | None = None  # Nipype's nodes pass on a failure only as the text of its traceback

    def __init__(self, **inputs: Any) -> None:
        super().__init__(**inputs)
        self.inputs.code_version = code_version(type(self).__module__)

    def compute(self, folder: Path) -> dict[str, Any]:
        """Write the outputs into `folder` and return them by name."""
        raise NotImplementedError

    def parameters(self) -> dict[str, Any]:
        return {name: getattr(self.inputs, name) for name in sorted(self.inputs.traits(parameter=True))}

    def _run_interface(self, runtime: Any) -> Any:
        try:
            if self.inputs.after is False:  # our own plugins skip such a node; Nipype's cannot
                raise ScanError(self.inputs.refusal or "the gate before this step did not pass.")
            with using_threads(self.inputs.num_threads), while_computing.get()():
                results = self.compute(Path(runtime.cwd))
        except Exception as error:
            self.error = error
            raise
        self._results: dict[str, Any] = {"flags": {}, "measures": {}} | results
        self._results["details"] = self.parameters() | results.get("details", {})
        return runtime
