"""What a raw scan's sidecar tells of its acquisition."""

from contextlib import suppress

from cortiflow.bids_specs.scans import Scan
from cortiflow.formats.text import TextError, read_json_object

_PROTOCOL = ("NonlinearGradientCorrection", "MagneticFieldStrength", "ManufacturersModelName")


def protocol_of(scan: Scan) -> dict[str, str]:
    """What it has of those fields whose change between sessions looks like a change of the brain."""
    with suppress(TextError):
        facts = read_json_object(scan.sidecar)
        return {key: _as_text(facts[key]) for key in _PROTOCOL if facts.get(key) not in (None, "", "n/a")}
    return {}


def _as_text(value: object) -> str:
    """A field of 3 T may be written as 3, 3.0 or 2.89."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return f"{round(2 * value) / 2 or value:g}"
    return str(value).strip().casefold()
