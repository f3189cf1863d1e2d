"""The demo with aarch64 wheels, on Debian's arm64 Python under qemu-user. It needs apt's sources and PyPI."""

import os
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.support import SMALL
from validation.support import ROOT, cortiflow, dice, record, voxels

pytestmark = [
    pytest.mark.thorough,
    pytest.mark.skipif(not (shutil.which("qemu-aarch64") and shutil.which("apt-get")), reason="it needs qemu-user"),
]
_PLATFORMS = [f"manylinux_2_{minor}_aarch64" for minor in range(17, 37)] + ["manylinux2014_aarch64"]


def unpack_python(folder):
    """With apt's state in this folder, so that the machine's own is left alone. Returns the interpreter."""
    for name in ("lists/partial", "archives/partial", "root"):
        (folder / name).mkdir(parents=True)
    (folder / "status").touch()
    options = {"APT::Architecture": "arm64", "APT::Architectures": "arm64", "APT::Sandbox::User": "root"}
    options |= {"Dir::State": folder, "Dir::State::status": folder / "status", "Dir::Cache": folder}
    apt = ["apt-get", "-qq", *(f"-o{key}={value}" for key, value in options.items())]
    subprocess.run([*apt, "update"], check=True)
    packages = ["python3", "libstdc++6"]
    subprocess.run([*apt, "install", "--yes", "--download-only", "--no-install-recommends", *packages], check=True)
    for package in folder.glob("archives/*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, folder / "root"], check=True)
    return (folder / "root/usr/bin/python3").resolve()


def arm_python(folder):
    """A script that starts it. The script is its `sys.executable`, so its workers are emulated too."""
    python, root, site = unpack_python(folder), folder / "root", folder / "site"
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--only-binary", ":all:", "--target", site]
    pip += ["--python-version", python.name.removeprefix("python"), *(f"--platform={each}" for each in _PLATFORMS)]
    subprocess.run([*pip, *needed], check=True)
    shutil.copytree(ROOT / "cortiflow", site / "cortiflow", ignore=shutil.ignore_patterns("__pycache__"))
    script = folder / "python"
    words = ["env", f"PYTHONHOME={root}/usr", f"PYTHONPATH={site}", "qemu-aarch64", "-cpu", "neoverse-n1"]
    words += ["-L", root, "-0", script, python]
    script.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
    script.chmod(0o755)
    return script


def test_the_demo_gives_on_arm_what_it_gives_here(tmp_path):
    python = arm_python(tmp_path / "arm")
    assert subprocess.check_output([python, "-c", "import platform; print(platform.machine())"]) == b"aarch64\n"
    assert cortiflow("demo", tmp_path / "here", *SMALL).returncode == 0
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    words = [python, "-m", "cortiflow", "demo", tmp_path / "there", *SMALL]
    subprocess.run(words, cwd=tmp_path, env=environment, check=True)

    ours, theirs = (record(tmp_path / name) for name in ("here", "there"))
    change_pct = {
        name: 100 * abs(theirs["measures"][name] / ours["measures"][name] - 1)
        for name in ("mask_ml", "gm_ml", "wm_ml", "icv_ml", "thickness_mm")
    }
    structures = [
        100 * abs(other["volume_ml"] / own["volume_ml"] - 1)
        for own, other in zip(ours["structures"], theirs["structures"], strict=True)
        if (own["volume_ml"] or 0) >= 1
    ]
    tail = "sub-demo/anat/sub-demo_desc-ribbon_mask.nii.gz"
    overlap = dice(*(voxels(tmp_path / name / tail) > 0 for name in ("here", "there")))
    print(f"Changes in %: {change_pct}; the worst structure's: {max(structures)}. Dice of the ribbons: {overlap}")
    assert ours["flags"].keys() == theirs["flags"].keys()
    assert max(change_pct.values()) < 0.5  # these limits are about a rescan's difference
    assert max(structures) < 2
    assert overlap > 0.97
