"""Compiled kernels on disk, one file for each kernel, signature, CPU and version of the code.

numba's own cache numbers its files through a shared index, which first runs on different CPUs can cross.
It also misses a change in an inlined helper, and raises when nowhere is writable or a file is damaged.
Processes that share a folder compile each kernel once between them.
"""

import fcntl
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import IO, Any

from llvmlite import binding as llvm
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from cortiflow import compiled_files
from cortiflow.code_version import code_version

on_compile: list[Callable[[], None]] = []  # each is called before a kernel is compiled
on_wait: list[Callable[[], object]] = []  # and these while another process compiles it

_POLL_S, _PATIENCE_S = 0.02, 60.0  # the other process may have been suspended


@contextmanager
def _claimed(name: str) -> Iterator[None]:
    """Wait until no other process compiles this kernel. Where there are no locks, each compiles its own."""
    with ExitStack() as held:
        for folder in compiled_files.folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                _lock(held.enter_context((path := folder / f".{name}.lock").open("ab")))
                held.enter_context(suppress(OSError))
                held.callback(path.unlink)
                break
        yield


def _lock(file: IO[bytes]) -> None:
    for _ in range(round(_PATIENCE_S / _POLL_S)):
        with suppress(BlockingIOError):
            return fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        for notify in on_wait:
            notify()
        time.sleep(_POLL_S)


def _rebuilt(context: Any, payload: bytes) -> Any:
    """numba would parse all the bitcode, for the entry's name. Only compiling a kernel's caller needs the rest."""
    (name, kind, (machine_code, bitcode)), function, *rest = pickle.loads(payload)
    entry = llvm.parse_assembly(f'define void @"{function.llvm_cpython_wrapper_name}"() {{ ret void }}').as_bitcode()
    compiled = CompileResult._rebuild(context, (name, kind, (machine_code, entry)), function, *rest)
    compiled.library._get_module_for_linking = partial(llvm.parse_bitcode, bitcode)
    return compiled


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._claim = function, ExitStack()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        module, name = self._function.__module__, self._function.__name__
        return compiled_files.named(name, module, str(signature), codegen.magic_tuple(), code_version(module))

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # all that compiled code needs; `context.refresh` would load what compiling needs too
        if not (payload := compiled_files.load(name := self._file_name(signature, context.codegen()))):
            for notify in on_compile:
                notify()
            self.release()
            self._claim.enter_context(_claimed(name))
            if not (payload := compiled_files.load(name)):
                return None
            self.release()
        return _rebuilt(context, payload)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        *parts, environments = compiled._reduce()
        # Those of numba's own functions are empty, and to load them would import much of its compiler.
        payload = serialize.dumps((*parts, tuple(each for each in environments if each.consts)))
        compiled_files.save(self._file_name(signature, compiled.codegen), payload)
        self.release()

    def release(self) -> None:
        self._claim.close()
