"""Names in scripts that matplotlib's own font lacks."""

import warnings

import pytest
from made_results import make_result
from matplotlib import font_manager

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.plotting import fonts, style

LETTER = "\N{MATHEMATICAL BOLD SCRIPT CAPITAL A}"  # in STIX, which comes with matplotlib


def install(monkeypatch, *families):
    installed = [(name, font_manager.findfont(name)) for name in families]
    monkeypatch.setattr(fonts, "_installed", lambda: installed)
    monkeypatch.setattr(fonts, "_family_with", fonts._family_with.__wrapped__)


def test_a_missing_font_is_named_once(tmp_path, monkeypatch):
    install(monkeypatch)
    result = make_result([[10.0], [20.0]], station=["测点一", "测点二"], x=[0, 20], line="线")
    for output in (result, tem.image(result.soundings, "late-time")):
        with warnings.catch_warnings(record=True, action="always") as caught:
            output.save(tmp_path)
        (warning,) = caught
        assert "'测点一'" in str(warning.message)
        assert "Noto Sans CJK" in str(warning.message)


@pytest.mark.filterwarnings("error")
def test_any_installed_font_that_has_the_letters_is_used(monkeypatch):
    install(monkeypatch, "DejaVu Sans Mono", "STIXGeneral")
    fonts.warn_of_missing_font(make_result([[10.0]], station=[f"Süd {LETTER}"]).soundings)
    figure = style.new_figure((1, 1))
    name, unit = figure.text(0, 0, LETTER), figure.text(0, 0, "Ω·m")
    fonts.add_fallback_fonts(figure)
    assert name.get_fontfamily() == [*unit.get_fontfamily(), "STIXGeneral"]
