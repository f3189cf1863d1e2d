"""`--bids-filter-file`, in sMRIPrep's format: for each kind of scan, the entities that it must have."""

from collections.abc import Mapping
from typing import Any

from cortiflow.bids_specs.names import ENTITIES
from cortiflow.errors import UsageError, suggestion
from cortiflow.settings import Filters

_SUFFIXES = {"t1w": "T1w", "t2w": "T2w", "pdw": "PDw", "flair": "FLAIR"}
_OTHER_KINDS = ("asl", "bold", "dwi", "fmap", "pet", "roi", "sbref")  # one file may serve several BIDS-Apps
_LONG_NAMES = {
    "subject": "sub",
    "direction": "dir",
    "inversion": "inv",
    "resolution": "res",
    "density": "den",
    "description": "desc",
    "session": "ses",
    "acquisition": "acq",
    "ceagent": "ce",
    "reconstruction": "rec",
}
_ENTITIES = (*ENTITIES, "datatype", "suffix", "extension")
_INDICES = ("run", "echo", "flip", "inv", "chunk")
_QUERIES = {"<Query.NONE:": ("",), "<Query.ANY:": ("*",), "<Query.REQUIRED:": ("*",), "<Query.OPTIONAL:": ("", "*")}


def parse_filters(content: Mapping[str, Any]) -> Filters:
    filters = {}
    for kind, wanted in content.items():
        if (name := kind.strip().casefold()) in _OTHER_KINDS:
            continue
        if name not in _SUFFIXES:
            raise UsageError(f"{kind} is no kind of scan. {suggestion(kind, _SUFFIXES)}")
        if not isinstance(wanted, dict):
            raise UsageError(f'{kind} must hold entities, such as {{"acquisition": "mprage"}}.')
        filters[_SUFFIXES[name]] = {_entity(key): _values(_entity(key), value) for key, value in wanted.items()}
    return filters


def matches(filters: Filters, suffix: str, entities: Mapping[str, str]) -> bool:
    present = {key: _plain(key, value) for key, value in entities.items()}
    return all(
        present.get(key, "") in values or (key in present and "*" in values)
        for key, values in filters.get(suffix, {}).items()
    )


def _entity(key: str) -> str:
    name = key.strip().casefold()
    if (name := _LONG_NAMES.get(name, name)) not in _ENTITIES:
        raise UsageError(f"{key} is no entity of an anatomical scan. {suggestion(key, [*_LONG_NAMES, *_ENTITIES])}")
    return name


def _values(entity: str, value: Any) -> tuple[str, ...]:
    if isinstance(value, list):
        return tuple(text for item in value for text in _values(entity, item))
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool | dict | float):
        raise UsageError(f'{entity} is {value!r}. Give a label, a list of labels, "*" for any, or null for none.')
    text = "" if value is None else str(value).strip()
    return _QUERIES.get(text.split(" ")[0]) or (_plain(entity, text.removeprefix(f"{entity}-")),)


def _plain(entity: str, value: str) -> str:
    """run-01 is run 1, and an extension may lack its dot."""
    return str(int(value)) if entity in _INDICES and value.isdecimal() else value.lstrip(".")
