"""Figures show the numbers that they claim to."""

import io
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from made_results import awkward_result, grid_result, make_result
from matplotlib.colors import LogNorm
from numpy.testing import assert_allclose

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.plotting import style


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def slope():
    """100 over 10 Ω·m under rising ground, with the interface at 20, 30, 40 and 50 m."""
    x = np.arange(4) * 50.0
    return make_result([[100, 10]] * 4, 20 + x[:, None] / 5, doi=70, x=x, elevation=300 + x / 5)


def colours_at(ax, *points):
    """The colours that a reader sees at these data coordinates."""
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    across, up = ax.transData.transform(points).astype(int).T
    return pixels[up, across]


def colour(resistivity, faded=False, cmap="viridis"):
    full = np.array(plt.get_cmap(cmap)(LogNorm(1, 1000)(resistivity))[:3])
    return full + faded * style.FADE * (1 - full)


def test_section_follows_the_ground_and_fades_below_the_doi(slope):
    ax = tem.plot_section(slope, limits=(1, 1000))
    seen = colours_at(ax, (0, 315), (0, 290), (0, 270), (150, 315), (150, 270), (150, 240))
    expected = [np.ones(3), colour(100), colour(10), colour(100), colour(10), colour(10, True)]
    assert_allclose(seen, expected, atol=0.01)
    assert ax.get_ylabel() == "Elevation (m)"
    assert_allclose(ax.child_axes[0].lines[1].get_ydata(), slope.station_rms)


def test_section_options_are_honoured(slope):
    own = plt.figure().add_subplot()
    ax = tem.plot_section(slope, ax=own, max_depth=33, misfit=False, cmap="magma", limits=(1, 1e3))
    assert (ax, ax.child_axes, ax.get_ylim()[0]) == (own, [], 267)
    assert_allclose(colours_at(ax, (0, 290))[0], colour(100, cmap="magma"), atol=0.01)
    assert tem.plot_section(grid_result(), "L2").get_title("left").startswith("Line L2")


def test_figures_of_several_panels_take_the_callers_axes(slope):
    own = list(plt.figure().subplots(1, 5))
    assert tem.plot_sounding(slope, axes=own[:3]) == own[:3]
    assert tem.plot_comparison({"a": slope, "b": slope}, axes=own[3:]) == own[3:]
    assert all(ax.has_data() for ax in own)
    assert own[3].get_xlabel() == "Distance (m), from station 1 to 4"
    by_name, by_row = tem.plot_sounding(slope, 3), tem.plot_sounding(slope, index=2)
    assert by_name[0].get_title("left") == by_row[0].get_title("left") != own[0].get_title("left")


def test_section_leaves_a_long_gap_blank_and_shows_repeats():
    result = make_result([[10], [1000], [100], [100], [100]], x=[0, 0, 10, 20, 300])
    ax = tem.plot_section(result, limits=(1, 1000))
    seen = colours_at(ax, (-2.5, 50), (2.5, 50), (150, 50), (300, 50))
    assert_allclose(seen, [colour(10), colour(1000), np.ones(3), colour(100)], atol=0.01)
    assert ax.get_ylabel() == "Depth (m)"


def test_boreholes_stand_at_their_place_on_the_sections_scale(slope):
    logs = {"name": "$B^$", "x": 75, "y": 3, "top": [0, 25], "bottom": [25, 60]}
    ax = tem.plot_section(slope, limits=(1, 1000), boreholes={**logs, "resistivity": [500, 2]})
    assert_allclose(colours_at(ax, (75, 300), (75, 280)), [colour(500), colour(2)], atol=0.01)
    ax = tem.plot_section(slope, boreholes={**logs, "label": ["sand", "clay"]})
    assert [text.get_text() for text in ax.texts][:2] == ["sand", "clay"]
    with pytest.warns(tem.DataWarning, match="nearest is 900 m away"):
        tem.plot_section(slope, boreholes={**logs, "y": 900})


def test_slices_by_depth_and_by_elevation(slope):
    def seen(**level):
        return colours_at(tem.plot_slice(slope, limits=(1, 1000), **level), (0, 9), (150, 9))

    assert_allclose(seen(depth=35), [colour(10), colour(100)], atol=0.01)
    assert_allclose(seen(elevation=310), [np.ones(3), colour(100)], atol=0.01)
    assert_allclose(seen(elevation=245), [colour(10), colour(10, True)], atol=0.01)


def test_interface_maps(slope):
    def mapped(**options):
        return np.unique(tem.plot_interface(slope, **options).images[0].get_array().compressed())

    assert mapped().tolist() == mapped(resistivity=30).tolist() == [20, 30, 40, 50]
    assert mapped(layer=1, as_elevation=True).tolist() == [280]


def test_neighbours_misfit_and_convergence(slope):
    ties = tem.plot_neighbours(slope).collections[0].get_segments()
    assert np.array(ties)[..., 0].tolist() == [[0, 50], [50, 100], [100, 150]]
    misfits = np.unique(tem.plot_misfit(slope).images[0].get_array().compressed())
    assert_allclose(misfits, np.sort(slope.station_rms))
    assert_allclose(tem.plot_convergence(slope).lines[0].get_ydata(), slope.history["rms"])


def test_sounding_shows_data_fit_and_model(slope):
    decay, residuals, model = tem.plot_sounding(slope, "2")
    drawn = {line.get_label(): line.get_ydata() for line in decay.lines}
    assert_allclose(drawn["Observed"], slope.soundings[1].value)
    assert_allclose(drawn["Predicted"], slope.predicted[12:24])
    assert_allclose(residuals.lines[0].get_ydata(), slope.residual[12:24])
    assert model.lines[0].get_xydata()[:3].tolist() == [[100, 0], [100, 30], [10, 30]]


def test_comparison_shares_one_colour_scale(slope):
    other = make_result([[3000]] * 4, x=slope.soundings.x)
    axes = tem.plot_comparison({"first": slope, "$^$": other})
    assert [ax.collections[0].get_clim() for ax in axes] == [pytest.approx((10, 3000))] * 2
    style.save_figure(axes[0].figure, io.BytesIO())


@pytest.mark.filterwarnings("error")
def test_awkward_names_and_stations_draw():
    result = awkward_result()
    figures = [tem.plot_sounding(result, station)[0].figure for station in (None, "$^$")]
    figures += [tem.plot_section(result, "$^$</script>").figure, tem.plot_misfit(result).figure]
    for figure in figures:
        style.save_figure(figure, io.BytesIO(), dpi=30)  # "$^$" is an error as mathematics
    assert figures[0].axes[0].get_title("left").startswith("Station <script>")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: tem.plot_section(s, "west"), "no line 'west'"),
        (lambda s: tem.plot_section(s, limits=(9, 1)), "must rise"),
        (lambda s: tem.plot_section(s, boreholes={"name": ["a"]}), "columns name, x"),
        (lambda s: tem.plot_slice(s), "either depth or elevation"),
        (lambda s: tem.plot_slice(s, elevation=999), "above the highest ground"),
        (lambda s: tem.plot_slice(make_result([[1], [2]]), depth=1), "no positions"),
        (lambda s: tem.plot_interface(s, 2), "at most 1"),
        (lambda s: tem.plot_interface(grid_result()), "give the resistivity"),
        (lambda s: tem.plot_sounding(s, "x"), "no station is named"),
        (lambda s: tem.plot_comparison([]), "no results"),
    ],
)
def test_bad_requests_are_refused(slope, call, message):
    with pytest.raises(tem.InputError, match=message):
        call(slope)


def test_a_far_station_stretches_neither_maps_nor_meshes():
    result = grid_result()
    x = result.soundings.x.copy()
    x[14] = 9e5
    stray = replace(result, soundings=result.soundings.replace(x=x))
    for plot in (tem.plot_misfit, tem.plot_neighbours):
        assert plot(stray).dataLim.width < 400
    assert np.ptp(tem.build_mesh(stray, padding=0).nodes_x) < 400


def test_a_section_of_the_uncertainty(slope):
    drawn = tem.plot_section(slope, parameter="std_factor").collections[0]
    assert_allclose(drawn.get_array()[::2], slope.std_factor)
    assert drawn.norm.vmin == 1
    drawn = tem.plot_section(slope, parameter="std_factor", limits=(1.1, 3)).collections[0]
    assert drawn.get_clim() == (1.1, 3)


def test_the_misfit_strip_leaves_room_for_a_section_with_no_flags():
    axes = style.new_figure((9, 6.6)).subplots(2)
    for ax in axes:
        tem.plot_section(grid_result(), ax=ax)
    axes[0].figure.draw_without_rendering()
    assert axes[0].get_position().height > 0.25
