"""The contrast agents that DICOM files name. dcm2niix does not pass them on."""

import warnings
from contextlib import suppress
from pathlib import Path

_TAGS = ("SeriesNumber", "ContrastBolusAgent", "ContrastBolusAgentSequence")
_NO_AGENT = ("", "0", "n", "no", "none", "n/a", "na", "-")


def series_with_agent(folder: Path) -> set[str]:
    """The numbers of the series in which any file names one."""
    import pydicom  # slow to import

    numbers = set()
    for path in folder.rglob("*"):
        # dcm2niix reports the files that are damaged. pydicom's warnings could quote a patient's name.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            header = pydicom.dcmread(path, stop_before_pixels=True, specific_tags=list(_TAGS), force=True)
            named = str(header.get("ContrastBolusAgent") or "").strip().casefold() not in _NO_AGENT
            if named or header.get("ContrastBolusAgentSequence"):
                numbers.add(str(int(header.SeriesNumber)))
    return numbers
