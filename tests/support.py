"""Helpers that tests share."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import nibabel as nb
import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
SMALL = ("--voxel-mm", "2")
MM = (1.0, 1.0, 1.0)


def command(*words):
    return [sys.executable, "-m", "cortiflow", *map(str, words)]


def cortiflow(*words, **options):
    return subprocess.run(command(*words), capture_output=True, text=True, timeout=900, **options)


def record(output_dir, label="sub-demo_T1w"):
    (path,) = output_dir.glob(f"sub-*/**/log/{label}.json")
    return json.loads(path.read_text())


def voxels(path):
    return np.squeeze(np.asanyarray(nb.load(path).dataobj))


def dice(one, other):
    return 2 * np.sum(one & other) / (one.sum() + other.sum())


def radii(size, centre=None):
    """Each voxel's distance from a point near the middle of a cube."""
    centre = centre or ((size - 1) / 2 + 0.2,) * 3
    return np.linalg.norm(np.indices((size,) * 3) - np.reshape(centre, (3, 1, 1, 1)), axis=0).astype(np.float32)


def make_bids(root, images):
    """A data set of {relative path: a nibabel image, a file to link to, or bytes}."""
    root.mkdir(parents=True, exist_ok=True)
    (root / "dataset_description.json").write_text('{"Name": "test", "BIDSVersion": "1.10.0"}')
    for name, content in images.items():
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            path.write_bytes(content)
        elif isinstance(content, Path):
            path.symlink_to(content)
        else:
            nb.save(content, path)
    return root


def derivatives(output_dir, subject="demo"):
    """The bytes of each of a subject's results, by the tail of its name. Sidecars name the subject."""
    paths = (output_dir / f"sub-{subject}/anat").iterdir()
    return {
        p.name.removeprefix(f"sub-{subject}_"): p.read_bytes().replace(f"sub-{subject}".encode(), b"") for p in paths
    }


def copies_of_the_head(finished_study, bids_dir, names):
    scan = finished_study / "bids/sub-demo/anat/sub-demo_T1w.nii.gz"
    return make_bids(bids_dir, {f"sub-{name}/anat/sub-{name}_T1w.nii.gz": scan for name in names})


def in_namespaces(script, *arguments, kinds="-rm", **options):
    """Run a shell script with its own mounts, or with `kinds` of -rn its own empty network."""
    if not shutil.which("unshare") or subprocess.run(["unshare", kinds, "true"], capture_output=True).returncode:
        pytest.skip("this system gives no namespaces")
    words = ["unshare", kinds, "sh", "-ec", script, "sh", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=900, **options)
