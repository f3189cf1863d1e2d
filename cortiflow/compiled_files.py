"""Where compiled kernels and page templates are kept between runs. A file that is damaged counts as absent."""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

from cortiflow import files

LAST_RESORT = "CORTIFLOW_KERNEL_DIR"  # workers set this variable to a place in the work folder
_CHECKSUM_BYTES = 32


def folders() -> list[Path]:
    """A file is looked for in all of these, and saved in the first that takes it."""
    places: list[str | Path | None] = [os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).with_name("__pycache__")]
    with suppress(RuntimeError):  # no home
        places.append(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return [Path(place, "cortiflow-kernels") for place in (*places, os.environ.get(LAST_RESORT)) if place]


def named(stem: str, *key: object) -> str:
    """A file's name for all that its content depends on, beside the version of Python."""
    return f"{stem}-{hashlib.sha256(repr((*key, sys.implementation.cache_tag)).encode()).hexdigest()[:24]}"


def load(name: str) -> bytes | None:
    for folder in folders():
        with suppress(OSError):
            content = (folder / name).read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(payload).digest() == checksum:
                return payload
    return None


def save(name: str, payload: bytes) -> None:
    for folder in folders():
        with suppress(OSError):
            with files.atomic(folder / name) as partial:
                partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            break
