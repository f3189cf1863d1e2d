"""A seal on each node's folder. Nipype trusts whatever a killed job or a full disk left there."""

import json
import os
import shutil
from collections.abc import Container
from contextlib import suppress
from pathlib import Path

from cortiflow import files

_SEAL = "_seal.json"
_LARGE = 500_000  # bytes


def _checksums(folder: Path) -> dict[str, str]:
    """Of every file that a later run would read. Later nodes and the record need most of them anyway."""
    return {path.name: files.sha256(path) for path in sorted(folder.iterdir()) if path.is_file() and path.name != _SEAL}


def seal(folder: Path) -> None:
    (folder / _SEAL).write_text(json.dumps(_checksums(folder)))  # a torn seal matches nothing


def is_sealed(folder: Path) -> bool:
    """A node that runs again empties its folder, seal and all."""
    return (folder / _SEAL).is_file()


def discard_unless_whole(folder: Path) -> None:
    """Remove a node's folder if it differs from what its node sealed."""
    try:
        if json.loads((folder / _SEAL).read_bytes()) == _checksums(folder):
            return
    except (OSError, ValueError):
        pass
    if folder.exists():
        shutil.rmtree(folder)


def is_kept_once(cached: Path) -> bool:
    return is_sealed(cached.parent) and cached.stat().st_size > _LARGE


def keep_once(cached: Path, published: Path) -> None:
    """Replace a large file by a link to its published copy. If that changes or goes, the seal no longer matches."""
    with suppress(OSError):  # not every file system has links
        if is_kept_once(cached) and not published.is_symlink():
            with files.replacing(cached) as link:
                link.symlink_to(os.path.relpath(published.parent.resolve() / published.name, cached.parent.resolve()))


def take_back(work: Path, replaced: Container[Path]) -> None:
    """Before published files are replaced, copy them to the nodes that link to them, such as an earlier method's."""
    for link in work.rglob("*"):
        with suppress(OSError):  # that node is then computed again
            if link.is_symlink() and link.resolve() in replaced:
                with files.replacing(link) as copy:
                    shutil.copyfile(link, copy)
