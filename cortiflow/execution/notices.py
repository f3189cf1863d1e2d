"""What a rerun tells the user about the files of earlier runs."""

from collections.abc import Sequence
from pathlib import Path

from cortiflow.bids_specs.derivatives import FOR_SMRIPREP
from cortiflow.bids_specs.records import Record

KEPT, OLD_SUBJECT = "kept_files", "old_freesurfer_subject"
_MOST_NAMED = 8


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def of_removed(names: Sequence[str], record: Record, output_dir: Path) -> list[str]:
    own = [name for name in names if "/" not in name and ":" not in name and not name.endswith(".json")]
    spaces = sorted({entity for name in own for entity in name.split("_") if entity.startswith("space-")})
    parts = []
    if spaces:
        parts.append(f"the files in {', '.join(spaces)}")
    if any("/" in name for name in names):
        parts.append(f"the FreeSurfer subject {record.freesurfer_folder(output_dir)}")
    if any(name.startswith(FOR_SMRIPREP) for name in names):
        parts.append("the files for fMRIPrep")
    if native := [name for name in own if "_space-" not in name]:
        parts.append(_listed(native))
    if not parts:
        return []
    return [
        f"removed {len(names)} files of an earlier run, which would not match the new results: {'; '.join(parts)}. "
        "To have them again, repeat that run's --freesurfer, --fmriprep, --output-spaces, --atlas, --smooth-mm "
        "or --until."
    ]


def of_dropped_edits(record: Record, earlier: Record) -> list[str]:
    return [
        f"the edit {name} is no longer applied. To keep it, give its folder with --edits."
        for name in earlier.edits
        if name not in record.edits
    ]


def of_old_subject(record: Record, output_dir: Path) -> dict[str, str]:
    return {
        OLD_SUBJECT: f"the FreeSurfer subject {record.freesurfer_folder(output_dir)} is not of these results, and must "
        "not be used with them, by fMRIPrep or otherwise. Move it away, and run this again"
    }


def of_kept(names: Sequence[str], record: Record, output_dir: Path) -> dict[str, str]:
    causes = []
    if subject := [name for name in names if "/" in name]:
        causes.append(
            f"the FreeSurfer subject {record.freesurfer_folder(output_dir)} is kept as it is, since Cortiflow did not "
            f"write its {_listed(subject)}. Move it away to get a new one"
        )
    if own := [name for name in names if "/" not in name]:
        remedy = ". Delete to get ours back, or move a correction into the folder of --edits"
        causes.append(
            f"kept, since it is not as Cortiflow wrote it, and no result draws on it: {_listed(own)}"
            + remedy * any(name in record.kept for name in own)
        )
    return {KEPT: "; ".join(causes)} if causes else {}
