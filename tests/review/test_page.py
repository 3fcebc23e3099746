"""The page in Chromium, with a real pointer and real keys."""

import numpy as np
import pytest
from reviews import BROWSER, GATES, NAMES, SPIKE, opened, running, tab_at

from simpeg_tem1d_constrained.io.tables.edits_table import read_edits


@pytest.mark.slow
@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_a_line_is_cleaned_by_clicks(data, tmp_path):
    review = opened(data, tmp_path)
    value, first = review.read.value, review.state.result

    def dropped():
        return np.flatnonzero(review.state.held.reason == "dropped by edit").tolist()

    def gate(number):
        return tab.place("gates", number // GATES, value[number])

    def section():
        return tab.page.evaluate("page.plots.named('layers').data.value")

    with running(review) as addresses, tab_at(addresses.once) as tab:
        tab.wait()
        assert "spike (1)" in tab.text("#legend")
        np.testing.assert_allclose(section(), first.resistivity.ravel(), rtol=1e-6)

        tab.click(gate(SPIKE))
        tab.page.wait_for_selector("#name:has-text('007')")
        tab.press("k")
        assert "kept by edit (1)" in tab.text("#legend") and review.state.held.used[SPIKE]
        np.testing.assert_allclose(section(), review.state.result.resistivity.ravel(), rtol=1e-6)
        assert np.abs(np.log(section() / first.resistivity.ravel())).max() > 0.1
        tab.press("w")
        assert "007" in tab.text("#name") and tab.page.locator("#fit .neighbour").count() == 4
        tab.press("Control+z")
        assert read_edits(tmp_path / "edits.csv") == [] and "spike (1)" in tab.text("#legend")

        np.testing.assert_allclose(section(), first.resistivity.ravel(), rtol=1e-6)
        tab.page.mouse.move(*gate(SPIKE))
        tab.page.wait_for_selector("#readout:has-text('spike')")
        tab.page.click("#legend >> text=spike")
        assert tab.page.evaluate("[...page.gates]") == [SPIKE]

        tab.drag(gate(GATES) - 8, gate(2 * GATES) + [8, 6])
        tab.press("d")
        assert dropped() == [GATES, 2 * GATES]
        tab.press("Control+z")
        tab.press("Control+y")
        assert dropped() == [GATES, 2 * GATES]

        tab.drag(tab.centre("#fit circle", 12) - 6, tab.centre("#fit circle", 13) + 6)
        tab.page.select_option("#scope", "survey")
        tab.press("e")
        assert "error raised by edit (16)" in tab.text("#legend")
        assert [edit.station for edit in read_edits(tmp_path / "edits.csv")] == [*NAMES[1:3], ""]

        tab.page.select_option("#scope", "selection")
        tab.drag(tab.place("section", 6, 20) - 8, tab.place("section", 7, 40) + 8)
        tab.page.click("#drop")
        tab.wait()
        assert dropped()[2:] == list(range(6 * GATES, 8 * GATES))

        tab.click(tab.place("section", 2, 30))
        tab.page.wait_for_selector("#name:has-text('<img')")
        tab.press("ArrowRight")
        assert tab.text("#name") == "Station $$x$$"
        box = tab.page.locator("#map").bounding_box()
        tab.click([box["x"] + 5, box["y"] + 20])
        assert tab.text("#name") == "Station A"

        tab.page.mouse.move(*gate(SPIKE))
        tab.page.mouse.wheel(0, -300)
        tab.page.fill("#low", "5")
        tab.page.select_option("#method", "occam")
        tab.page.select_option("#errors", "stated")
        tab.wait()
        assert tab.page.evaluate("page.plots.named('distance').start") > 0
        assert tab.page.evaluate("page.plots.named('colours').low") == 5
        assert review.state.result.method == "occam" and "--method occam" in tab.text("#command")
        assert "spike" not in tab.text("#legend") and "--errors stated" in tab.text("#command")

        tab.page.reload()
        tab.wait()
        assert tab.text("#edit-count").startswith("3 edits") and NAMES[1] in tab.text("#edits")
        assert tab.page.locator("img").count() == 0 and tab.text("#problem") == ""
        assert tab.faults == []
        origin = addresses.page.rsplit("/", 2)[0]
        assert all(url.startswith((origin + "/", "data:")) for url in tab.requests)
