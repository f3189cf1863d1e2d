import os
import platform

import pytest

from tests.support import SMALL, cortiflow, derivatives

# OpenBLAS, NumPy and the C library each choose their arithmetic by the CPU. These make them do without AVX and FMA.
OLDER_CPU = {
    "OPENBLAS_CORETYPE": "Nehalem",
    "NPY_DISABLE_CPU_FEATURES": "X86_V3 AVX2 FMA3",
    "GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA,-AVX",
}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the switches are those of x86-64")
def test_an_older_cpus_arithmetic_gives_the_same_pose_and_results(finished_study, tmp_path):
    run = cortiflow(finished_study / "bids", tmp_path, "participant", *SMALL, env=os.environ | OLDER_CPU)
    assert run.returncode == 0, run.stderr
    pose = ".work/sub-demo_T1w/mask/align/affine.txt"
    assert (tmp_path / pose).read_text() == (finished_study / "out" / pose).read_text()
    assert derivatives(tmp_path) == derivatives(finished_study / "out")
