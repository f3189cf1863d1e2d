import numpy as np
import pytest

from cortiflow.algorithms.cortex.meshing import Sheet
from cortiflow.algorithms.numerics.sampling import scaling
from cortiflow.algorithms.surface.marching_cubes import marching_cubes
from cortiflow.formats import volumes
from cortiflow.formats.sheets import MeasuredSheet, read_sheets, write_sheets
from cortiflow.interfaces import FollowSurfaces
from validation.shells import fractions_between
from validation.support import radii


def test_a_visit_shows_its_thinning_given_only_the_inputs_of_earlier_releases(tmp_path):
    """Each hemisphere is a ball. The visit lies 3 mm from the template, and its cortex is 2.8 mm thick for 3."""
    grid, centres, sheets = volumes.Grid((72,) * 3, np.eye(4)), ((20.2, 35.1, 35.3), (52.2, 35.1, 35.3)), []
    for centre in centres:
        white, faces = marching_cubes(radii(72, centre) - 10)
        placed = Sheet(white, centre + 1.3 * (white - centre), faces).moved(scaling(1.0, np.array([0, -3.0, 0])))
        sheets.append(MeasuredSheet(**vars(placed), thickness=np.full(len(white), 3.0)))
    distance = np.minimum(*(radii(72, centre) for centre in centres))
    image = np.tensordot([0.65, 1.0, 0.2], fractions_between(distance - 10, distance - 12.8), 1)
    scan = volumes.write_intensities(tmp_path / "scan.nii", image, grid)
    step = FollowSurfaces(
        conformed_file=scan,
        gain_file=volumes.write_intensities(tmp_path / "gain.nii", np.ones_like(image), grid),
        pose=scaling(1.0, np.array([0, 3.0, 0])).tolist(),
        template_sheets_file=write_sheets(tmp_path / "template.npy", sheets),
        **{f"template_{name}_file": scan for name in ("conformed", "gain", "ribbon", "interior")},
    )
    for sheet in read_sheets(step.run(cwd=str(tmp_path)).outputs.sheets_file).values():
        assert sheet.thickness.mean() == pytest.approx(2.8, abs=0.07)
