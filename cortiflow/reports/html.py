"""Pages from templates. All text is escaped, and a page may load nothing but itself."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from jinja2.bccache import Bucket
from jinja2.runtime import Markup

from cortiflow import compiled_files
from cortiflow.algorithms.structures.labels import NUMBERS, STRUCTURES, Label
from cortiflow.bids_specs.records import Record
from cortiflow.code_version import code_version
from cortiflow.quality import verdict
from cortiflow.quality.explanations import explained_flags
from cortiflow.quality.flags import flag_named
from cortiflow.reports.columns import COLUMNS, WORDS, in_words
from cortiflow.reports.palette import COLOURS, SCALES, VIEWER_COLOURS, Colour
from cortiflow.template.packages import package_file
from cortiflow.version import __version__

_ASSETS = Path(__file__).with_name("assets")


def _css(colour: Colour) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour)


def _base64(content: bytes) -> Markup:
    """It needs no escaping, which would scan megabytes."""
    return Markup(base64.b64encode(content).decode())


def _figure(value: Any, column: str = "") -> str:
    """A number with its column's decimals."""
    return "n/a" if value is None or value != value else f"{value:.{WORDS.get(column, ('', 2))[1]}f}"


def _relative(message: str, record: Record) -> str:
    """With its paths counted from the data set's root."""
    folder = Path(record.source).parent
    root = folder.parents[len(Path(record.folder).parts) - 1] if folder.match(record.folder) else folder
    return message.replace(f"{root}/", "") if len(root.parts) > 1 else message


class _CompiledTemplates(jinja2.BytecodeCache):
    """Compiling a page takes longer than filling it."""

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(compiled_files.load(self._file_name(bucket)) or b"")

    def dump_bytecode(self, bucket: Bucket) -> None:
        compiled_files.save(self._file_name(bucket), bucket.bytecode_to_string())

    @staticmethod
    def _file_name(bucket: Bucket) -> str:
        return compiled_files.named("page", bucket.key, jinja2.__version__, code_version(__name__))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        bytecode_cache=_CompiledTemplates(),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {"base64": _base64, "css": _css, "figure": _figure}
    environment.filters |= {"in_words": in_words, "relative": _relative}
    environment.globals |= {
        "asset": cache(lambda name: (_ASSETS / name).read_text("utf-8")),
        "colours": COLOURS,
        "viewer_colours": VIEWER_COLOURS,
        "columns": COLUMNS,
        "scales": SCALES,
        "structure_colours": {each.name: each.colour for label, each in STRUCTURES.items() if label > Label.CORTEX},
        "label_colours": {number: (name, STRUCTURES[label].colour) for number, (label, name) in NUMBERS.items()},
        "niivue": cache(lambda: package_file("nilearn", "_assets/js/niivue.umd.js").read_text("utf-8")),
        "verdict": verdict.verdict,
        "concern": verdict.concern,
        "cause_of_concern": verdict.cause_of_concern,
        "limits_of": verdict.limits_of,
        "flag": flag_named,
        "explained_flags": explained_flags,
        "version": __version__,
    }
    return environment


def compiled(template: str) -> jinja2.Template:
    return _environment().get_template(template)


def render(template: str, **content: Any) -> str:
    return compiled(template).render(**content)
