"""What the workflows of all stages share. Each has an `inputnode` and an `outputnode`."""

from pathlib import Path

from nipype import IdentityInterface, Node

WARP = ("affine_file", "displacement_file")
WARPS = (*WARP, "fine_displacement_file")
SURFACES = ("ribbon_file", "interior_file", "sheets_file")
EVIDENCE = ("conformed_file", "gain_file", "fractions_file", "structures_file")  # what surfaces are fitted to
GATE = [("passed", "after"), ("refusal", "refusal")]
SPHERE = ("folds_file", "sphere_file", "registered_file", "parcels_file")


def fields(name: str, *names: str) -> Node:
    return Node(IdentityInterface(list(names)), name)


def same(*names: str) -> list[tuple[str, str]]:
    return [(name, name) for name in names]


def given(**paths: Path | None) -> dict[str, Path]:
    return {name: path for name, path in paths.items() if path}


def inputnode_with_lesion(*names: str, lesion_file: Path | None) -> Node:
    """The lesion mask may be given as an argument, or be connected."""
    node = fields("inputnode", *names, "lesion_file")
    node.inputs.trait_set(**given(lesion_file=lesion_file))
    return node
