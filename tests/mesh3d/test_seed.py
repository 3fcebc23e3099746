"""The stock objects that a 3D check hands over."""

from dataclasses import replace

import numpy as np
import pytest
from earths_3d import fixed_loop
from numpy.testing import assert_allclose
from simpeg.electromagnetics import time_domain as tdem
from simpeg.meta import MetaSimulation

import simpeg_tem1d_constrained as tem

TIMES = np.geomspace(3e-4, 1e-3, 4)
RAMPED = tem.System(loop={"size": 80}, waveform={"ramp": 1e-4, "time_zero": "ramp-end"})
SURVEYS = {
    tdem.Simulation3DElectricField: fixed_loop((200, 160), 3, 1, 50, TIMES),
    MetaSimulation: tem.Soundings(RAMPED, TIMES, x=[0, 60]),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore:The MetaSimulation")
@pytest.mark.parametrize("kind", SURVEYS)
def test_the_corrected_data_belong_to_the_true_earth_on_that_mesh(kind):
    data = tem.forward(SURVEYS[kind], [40.0])
    fitted = tem.invert(data, "marquardt", layers=1)
    wrong = replace(fitted, resistivity=0 * fitted.resistivity + 50)
    check = tem.check_3d(wrong, refinement=0.7, quiet=True)
    seed = check.to_simpeg()
    assert type(seed.simulation) is kind
    assert_allclose(seed.start, -np.log(50))
    assert seed.active_cells.sum() == seed.start.size < seed.mesh.n_cells

    def residual(model):
        return (seed.simulation.dpred(model) - seed.data.dobs) / seed.data.standard_deviation

    expected = (data.value - check.predicted) / fitted.soundings.standard_deviation
    assert_allclose(residual(seed.start), expected[seed.gates], rtol=1e-4)
    assert expected.min() > 5
    assert np.abs(residual(0 * seed.start - np.log(40))).max() < 1
