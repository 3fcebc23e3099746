"""The one description of a station's parameters."""

import attrs
import numpy as np
from numpy.testing import assert_allclose

from simpeg_tem1d_constrained.maps import simulation_maps
from simpeg_tem1d_constrained.parameters import RESISTIVITY, THICKNESS, Earth, ModelLayout


def test_a_new_parameter_gets_its_place_and_its_map():
    gain = attrs.evolve(RESISTIVITY, name="gain", keyword="gain", per="station")
    layout = ModelLayout(3, [RESISTIVITY, gain, THICKNESS])
    earth = Earth.of(np.array([[1, 2, 3], [4, 5, 6]]), np.array([[7, 8], [9, 10]]))
    earth[gain] = np.array([[11], [12]])
    model = layout.to_model(earth, 2).ravel()
    assert_allclose(np.exp(model), [1, 2, 3, 11, 7, 8, 4, 5, 6, 12, 9, 10])
    for parameter, table in layout.from_model(model).items():
        assert_allclose(table, earth[parameter])
        assert_allclose(
            simulation_maps(layout, 2)[f"{parameter.keyword}Map"] * model, table.ravel()
        )
