"""Writing files so that they are whole or absent, never partial."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Container, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

_FLUSHES_AT_ONCE = 8  # they only wait, and a disk serves them together


def _partial(path: Path, scratch: Path | None = None) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return (scratch or path.parent) / f".{path.name}.{uuid.uuid4().hex[:8]}.partial"


def _flush(path: Path) -> None:
    with path.open("rb+") as written:
        os.fsync(written.fileno())


def _start_flushing(path: Path) -> None:
    """Linux takes this advice as a cue to write the file out, while we go on to the next."""
    with suppress(AttributeError, OSError), path.open("rb") as written:
        os.posix_fadvise(written.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@contextmanager
def replacing(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Yield a hidden path beside `path` or in `scratch`, which becomes `path` if the block succeeds."""
    partial = _partial(path, scratch)
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(partial)):  # a full disk's error names no file
            error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """`replacing`, by a file that has reached the disk."""
    with replacing(path, scratch) as partial:
        yield partial
        _flush(partial)


@contextmanager
def all_or_none(
    contents: Mapping[Path, Path | bytes], each: Callable[..., Any], given_up: Container[Path] = ()
) -> Iterator[None]:
    """Write every file under a hidden name, run the block, and only then rename them in order, which takes no space.

    A content is bytes, or a file to copy. `each` calls a function on items, as `map` does, but at once.
    Files that are `given_up` afterwards need no copy where the file system has hard links.
    """
    partials = {path: _partial(path) for path in contents}

    def stage(path: Path) -> None:
        if not isinstance(content := contents[path], Path):
            partials[path].write_bytes(content)
        elif not (content in given_up and _linked(content, partials[path])):
            shutil.copyfile(content, partials[path])
        _start_flushing(partials[path])

    try:
        each(stage, list(contents))
        with ThreadPoolExecutor(_FLUSHES_AT_ONCE) as waiting:
            list(waiting.map(_flush, partials.values()))
        yield
        for path, partial in partials.items():
            partial.replace(path)
    finally:
        for partial in partials.values():
            partial.unlink(missing_ok=True)


def _linked(source: Path, link: Path) -> bool:
    with suppress(OSError):
        link.hardlink_to(source)
        return True
    return False


def remove_partials(folder: Path, names: Container[str]) -> None:
    """Remove what killed writers of these files left. The caller must be their only writer."""
    for partial in folder.glob(".*.partial"):
        if partial.name[1:].rsplit(".", 2)[0] in names:
            partial.unlink(missing_ok=True)


def write_text(path: Path, text: str, scratch: Path | None = None) -> None:
    """Leaves a file that already holds this text untouched."""
    content = text.encode("utf-8", "backslashreplace")
    if not (path.is_file() and path.read_bytes() == content):
        with atomic(path, scratch) as partial:
            partial.write_bytes(content)


def as_json(content: Any) -> bytes:
    return (json.dumps(content, indent=2, ensure_ascii=False) + "\n").encode("utf-8", "backslashreplace")


def write_json(path: Path, content: Any) -> None:
    write_text(path, as_json(content).decode())


def status_of(path: Path | str) -> str:
    """Changes with any write to the file: no tool can set the second time."""
    status = os.stat(path)  # noqa: PTH116
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def as_it_is_now(path: Path | str) -> tuple[Path, str]:
    """A key for what is remembered of a file, which any write to it outdates."""
    return Path(path).absolute(), status_of(path)


def sha256(path: Path) -> str:
    """A file is read again only if it has changed."""
    return _sha256(*as_it_is_now(path))


@lru_cache(1024)
def _sha256(path: Path, status: str) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def sha256_unless_known(path: Path, stamp: Mapping[str, Any]) -> str:
    """A stamp has a file's `sha256`, and the `stat` that it had then."""
    return str(stamp["sha256"]) if stamp.get("stat") == status_of(path) else sha256(path)


def digest(content: Path | bytes) -> str:
    return sha256(content) if isinstance(content, Path) else hashlib.sha256(content).hexdigest()


class Ledger:
    """The checksums of pages and tables as we wrote them, so that one which the user has changed is not replaced."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / ".checksums"
        self.warnings: list[str] = []

    def write(self, path: Path, content: str | bytes) -> Path:
        """Returns where the content went."""
        content = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
        known, now, new = self._read(), sha256(path) if path.is_file() else None, digest(content)
        if now and now not in (new, *known.get(path.name, ())):
            if path.name in known:
                ours = self.write(self._folder / f"new_{path.name}", content)
                self.warnings.append(
                    f"{path} has been changed, so it is kept. Today's is {ours}; delete yours to swap."
                )
                return ours
            self._folder.mkdir(parents=True, exist_ok=True)  # release 0.1 kept no checksums of these
            shutil.copyfile(path, earlier := self._folder / f"earlier_{now[:8]}_{path.name}")
            self.warnings.append(f"{path} is renewed. Its checksum was not known, so a copy is kept as {earlier}.")
        write_json(self._path, known | {path.name: [new, now]})  # both, in case of a kill
        if now != new:
            with atomic(path, self._folder) as partial:
                partial.write_bytes(content)
        return path

    def remove(self, path: Path) -> None:
        """Only a file that is still as we wrote it."""
        if path.is_file() and sha256(path) in self._read().get(path.name, ()):
            path.unlink()

    def _read(self) -> dict[str, list[str]]:
        try:
            return dict(json.loads(self._path.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}
