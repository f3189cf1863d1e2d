"""One run at a time on a scan. The system drops these locks when their process dies, so none goes stale."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout


@contextmanager
def locked(path: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Hold the lock that lies beside `path`, after waiting for it if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(_lock_file(path))
    try:
        lock.acquire(timeout=0.3)  # `status` holds it for a moment
    except Timeout:
        on_wait()
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def is_locked(path: Path) -> bool:
    if not _lock_file(path).exists():
        return False
    try:
        with FileLock(_lock_file(path), timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # someone else's folder
        return False


def _lock_file(path: Path) -> Path:
    return path.with_name(f".{path.stem}.lock")
