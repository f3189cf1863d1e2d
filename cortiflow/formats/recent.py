"""The voxels of the files that were written last. Several nodes read most of them, and decoding is slow."""

import mmap
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from cortiflow.files import as_it_is_now

_ROOM = 100 * 2**20  # bytes
_held: dict[tuple[Path, str], np.ndarray] = {}  # the least recently used first
_lock = threading.Lock()


def remember(path: Path, stored: np.ndarray) -> None:
    if not 0 < stored.nbytes <= 0.4 * _ROOM:
        return
    # Pages of its own: on the heap, a copy that lives so long would split the room that the next volumes need.
    pages = mmap.mmap(-1, stored.nbytes, mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):  # only Linux has them
        pages.madvise(mmap.MADV_HUGEPAGE)
    copy = np.frombuffer(pages, stored.dtype).reshape(stored.shape)
    copy[...], copy.flags.writeable = stored, False
    with _lock:
        _held[as_it_is_now(path)] = copy
        while sum(each.nbytes for each in _held.values()) > _ROOM:
            del _held[next(iter(_held))]


def recall(path: Path) -> np.ndarray | None:
    """Read-only. None if the file is another's, has changed, or has been forgotten."""
    with _lock:
        if (stored := _held.pop(key := as_it_is_now(path), None)) is not None:
            _held[key] = stored
    return stored
