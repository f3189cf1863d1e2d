"""Text files as people save them."""

import json
import math
import re
from pathlib import Path
from typing import Any

from charset_normalizer import CharsetMatch, from_bytes

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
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
    """Unicode in any form, or Windows-1252."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise TextError(f"{error.strerror}. Check the path and its permissions.") from error
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise TextError("it is a workbook or a document, not text. Save it as plain text.")
    reading = min(from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf), key=_unlikeliness)
    text = str(reading)
    if not (only_ascii_matters or any(name.startswith("utf") for name in reading.could_be_from_charset)):
        _require_western(text)
    return text.lstrip("\ufeff").replace("\x1a", "").replace("\r\n", "\n").replace("\r", "\n")


def _unlikeliness(reading: CharsetMatch) -> tuple[bool, ...]:
    """The library ranks by language, of which a table has too little: it would read a euro sign as three letters."""
    names = reading.could_be_from_charset
    return (
        str(reading).count("\0") > len(reading.raw) // 4,
        not reading.bom,
        "utf_8" not in names,
        "cp1252" not in names,
        "latin_1" not in names,
    )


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
