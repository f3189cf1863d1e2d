"""The package as users get it. Its dependencies are borrowed from this environment."""

import os
import subprocess
import sys
import sysconfig

import pytest

from tests.support import SMALL
from validation.support import ROOT

pytestmark = pytest.mark.install
in_git = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a git checkout")


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, target):
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile", "--target", target, source)
    return {path.relative_to(target) for path in target.glob("cortiflow/**/*") if path.is_file()}


def wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.mark.thorough  # .ci/demo-on runs the demo from two installs
@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=in_git)])
def test_the_demo_runs_outside_the_checkout(tmp_path, source):
    install(wheel(tmp_path / "dist") if source == "wheel" else f"git+{ROOT.as_uri()}", tmp_path / "site")
    assert {path.name for path in (tmp_path / "site").iterdir() if "dist-info" not in path.name} == {"bin", "cortiflow"}
    # -S leaves out the .pth file through which the checkout is importable.
    paths = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    words = (sys.executable, "-S", tmp_path / "site/bin/cortiflow", "demo", "out", *SMALL)
    assert "ribbon" in run(*words, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths})


@in_git
def test_a_git_url_installs_every_file(tmp_path):
    tracked = run("git", "ls-tree", "-r", "--name-only", "HEAD", "cortiflow", cwd=ROOT).split()
    assert {path.as_posix() for path in install(f"git+{ROOT.as_uri()}", tmp_path / "site")} == set(tracked)
