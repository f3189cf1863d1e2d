"""Helpers that tests share."""

import gzip
import shutil
import subprocess

import pytest

from validation.support import make_bids

SMALL = ("--voxel-mm", "2")


def derivatives(output_dir, subject="demo"):
    """The bytes of each of a subject's results, by the tail of its name. Sidecars name the subject."""
    paths = (output_dir / f"sub-{subject}/anat").iterdir()
    return {p.name.removeprefix(f"sub-{subject}_"): _content(p).replace(f"sub-{subject}".encode(), b"") for p in paths}


def _content(path):
    """gzip's header, and what it packs. About once in 2,000 times, ISA-L encodes the same bytes in another way."""
    stored = path.read_bytes()
    packed = path.suffix == ".gz" and stored.startswith(b"\x1f\x8b")
    return stored[:10] + gzip.decompress(stored) if packed else stored


def copies_of_the_head(finished_study, bids_dir, names):
    scan = finished_study / "bids/sub-demo/anat/sub-demo_T1w.nii.gz"
    return make_bids(bids_dir, {f"sub-{name}/anat/sub-{name}_T1w.nii.gz": scan for name in names})


def in_namespaces(script, *arguments, kinds="-rm", **options):
    """Run a shell script with its own mounts, or with `kinds` of -rn its own empty network."""
    if not shutil.which("unshare") or subprocess.run(["unshare", kinds, "true"], capture_output=True).returncode:
        pytest.skip("this system gives no namespaces")
    words = ["unshare", kinds, "sh", "-ec", script, "sh", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, timeout=900, **options)


def short_of(aim):
    """For the test of a target that is not reached. Today's figure is a floor in another test."""
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=f"the aim is {aim}")
