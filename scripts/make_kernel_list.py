"""Write cortiflow/execution/kernels.txt: the kernels of a default run, in the order in which it first calls them."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from numba.core import types

from cortiflow.algorithms.numerics.threads import Crew
from cortiflow.algorithms.simulation import simulate_head
from cortiflow.bids_specs.scans import find_scans
from cortiflow.cli.demo import write_simulated_study
from cortiflow.execution.compiling import KERNELS
from cortiflow.kernel_cache import KernelCache
from cortiflow.settings import Settings
from cortiflow.template import load_template


def as_text(kind):
    """As numba reads it back."""
    if isinstance(kind, types.Array):
        return f"Array({as_text(kind.dtype)}, {kind.ndim}, {kind.layout!r}{'' if kind.mutable else ', True'})"
    if isinstance(kind, types.BaseNamedTuple):
        raise TypeError(kind)
    if isinstance(kind, types.BaseTuple):
        return f"Tuple([{', '.join(map(as_text, kind))}])"
    return "boolean" if isinstance(kind, types.Boolean) else str(types.unliteral(kind))


def record(bids):
    from cortiflow.execution.scan import process_scan

    load, lines = KernelCache.load_overload, []

    def noting(cache, signature, context):
        function = cache._function
        lines.append(f"{function.__module__} {function.__name__} {', '.join(map(as_text, signature))},\n")
        return load(cache, signature, context)

    KernelCache.load_overload = noting
    settings = Settings(bids, bids / "out", bids / "work")
    assert process_scan(find_scans(bids)[0][0], settings, Crew(1), lambda *_: None, print).status == "done"
    return "".join(dict.fromkeys(lines))


def simulate(bids):
    write_simulated_study(bids, simulate_head(load_template(), voxel_mm=1.2, cortex_mm=2.5))


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as other:  # a kernel is loaded once in each process
            other.submit(simulate, Path(folder)).result()
        KERNELS.write_text(record(Path(folder)))
