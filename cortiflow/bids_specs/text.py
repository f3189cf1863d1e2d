"""Text files as people save them."""

import codecs
import json
import re
from pathlib import Path
from typing import Any

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LETTERS = "À-ÖØ-öø-ÿŒœŠšŽžŸ"
_SIGNS = "\xa0\u2013\u2014\u2018-\u201e\u2022\u2026«»€£§©®°±²µ·ºª¿¡\xd7"  # dashes, quotes and what units need
_NOT_WESTERN = re.compile(
    rf"[^\x00-\x7f{_LETTERS}{_SIGNS}³]|³[a-z]"  # any other character; a cube is Polish in the midst of a word
    rf"|[{_LETTERS}]{{3}}|([{_SIGNS}]\S?){{4}}"  # a run of them
    r"|[ÂÃ][^\x00-\x7f]"  # UTF-8, damaged elsewhere
)


class TextError(ValueError):
    """Its message names the line and the cause; the caller adds the file."""


def read_text(path: Path, *, only_ascii_matters: bool = False) -> str:
    """Decode by the byte-order mark; without one as UTF-16 or UTF-8 if it is that, and else as Windows-1252."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise TextError(f"{error.strerror}. Check the path and its permissions.") from error
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TextError("it is a workbook or a document, not text. Save it as plain text.")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content.count(0) > len(content) // 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
        if not only_ascii_matters:
            _require_western(text)
    return text.lstrip("\ufeff").replace("\x1a", "").replace("\r\n", "\n").replace("\r", "\n")


def _require_western(text: str) -> None:
    """No file names its code page, but text in another one looks like no Western language."""
    if garbled := _NOT_WESTERN.search(text):
        line = len(text[: garbled.end()].encode().splitlines())
        raise TextError(f"line {line} is neither Unicode nor in the Western code page. Save the file as UTF-8.")


def read_json_object(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise TextError(f"line {error.lineno}, column {error.colno}: {error.msg}. Correct the JSON.") from error
    if not isinstance(content, dict):
        raise TextError("it must hold one JSON object, in braces.")
    return content


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if content.setdefault(key, value) != value:
            raise TextError(f"the key {key} appears twice. Remove one.")
    return content
