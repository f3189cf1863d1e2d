"""A scan's figures, in one archive beside its record. Reports are rebuilt from it without the work folder."""

import io
import zipfile
from collections.abc import Container, Mapping
from contextlib import suppress
from pathlib import Path

from cortiflow import files
from cortiflow.bids_specs.records import Record


def archive_of(figures: Mapping[str, bytes]) -> bytes:
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, content in figures.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return stream.getvalue()


def store_figures(record: Record, output_dir: Path, figures: Mapping[str, bytes]) -> None:
    with files.atomic(record.figures_path(output_dir)) as partial:
        partial.write_bytes(archive_of(figures))


def read_figures(record: Record, output_dir: Path, only: Container[str] | None = None) -> dict[str, bytes]:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(record.figures_path(output_dir)) as archive:
        return {name: archive.read(name) for name in archive.namelist() if only is None or name in only}
    return {}
