"""A process that stays warm and takes one scan after another."""

import gc
import multiprocessing
import os
import queue
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from cortiflow.algorithms.numerics.threads import Crew, Task
from cortiflow.execution.failure import failed_record
from cortiflow.execution.heap import keep_freed_memory
from cortiflow.execution.job import Job
from cortiflow.settings import Settings

# A threaded BLAS would sum in another order for each thread count, and change the last digits.
_ONE_BLAS_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Worker:
    """Send its pipe a job and a number of threads, or None and more threads for the job that it has.

    It answers with notices and progress, and last a Record.
    """

    def __init__(self, settings: Settings, threads: int) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, settings, threads))
        self.process.start()
        theirs.close()

    def stop(self) -> None:
        with suppress(AttributeError, OSError):
            os.killpg(self.process.pid or 0, signal.SIGKILL)  # with the processes of a Nipype plugin
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _serve(pipe: Connection, settings: Settings, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    if settings.use_plugin:
        os.setpgid(0, 0)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    os.environ.update(_ONE_BLAS_THREAD)
    keep_freed_memory()
    sys.setswitchinterval(1e-4)  # a thread that returns from a kernel should not wait long for the other's Python
    gc.disable()  # imports make many objects, and no garbage
    _skip_needless_imports()
    from cortiflow.template import read_tissue_maps

    with Crew(threads):
        if threads > 1:
            Task(read_tissue_maps, aside=True)  # it seldom needs the GIL, which imports hold throughout
        from cortiflow import compiled_files, kernel_cache
        from cortiflow.execution.compiling import start_helper
        from cortiflow.execution.scan import process_scan

    gc.freeze()
    gc.enable()

    sending = threading.Lock()

    def send(message: Any) -> None:
        with sending:
            pipe.send(message)

    def announce_compiling() -> None:
        kernel_cache.on_compile.clear()
        send("compiling for this CPU, which adds up to a minute to the first run only")
        if threads > 1:
            start_helper()

    os.environ.setdefault(compiled_files.LAST_RESORT, str(settings.work_dir))
    kernel_cache.on_compile.append(announce_compiling)
    kernel_cache.on_wait.append(start_helper)
    jobs = queue.SimpleQueue[tuple[Job, Crew] | None]()
    threading.Thread(target=_listen, args=(pipe, jobs), daemon=True).start()
    with suppress(ConnectionError):
        for job, crew in iter(jobs.get, None):
            try:
                record = process_scan(job.scan, job.settings, crew, lambda *progress: send(progress), send)
            except OSError as error:  # not even the record could be written
                record = failed_record(job.scan, job.settings, error)
            send(record)


def _skip_needless_imports() -> None:
    """NiBabel would load pydicom, and SciPy would load NumPy's tools for Fortran. Both are slow."""
    import numpy  # only now, when the number of BLAS's threads is set

    sys.modules.setdefault("pydicom", None)  # type: ignore[arg-type]
    vars(numpy).setdefault("f2py", None)


def _listen(pipe: Connection, jobs: queue.SimpleQueue[tuple[Job, Crew] | None]) -> None:
    with suppress(EOFError, ConnectionError):
        while True:
            job, threads = pipe.recv()
            if job:
                jobs.put((job, crew := Crew(threads)))
            crew.grow(threads)
    jobs.put(None)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        with suppress(AttributeError, OSError):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)
