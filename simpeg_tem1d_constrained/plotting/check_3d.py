"""The misfit in 3D, drawn over a section."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ..appraisal.queries import resolved_resistivity, shown_depth
from ..mesh3d.verdict import THREE_D
from ..survey.lines import Line
from . import style
from .sections import draw_section

if TYPE_CHECKING:
    from ..api.check_3d import Check3D

_STRIP = (0.0, 1.03, 1.0, 0.4)  # in fractions of the section's axes


def draw_check(ax: Axes, check: Check3D, line: Line, limits: tuple[float, float] | None) -> None:
    """Draw the section of `line`, and above it each station's RMS in 1D and in 3D."""
    result = check.result
    norm = style.log_norm(resolved_resistivity(result), limits)
    style.colour_bar(draw_section(ax, result, line, norm, shown_depth(result), misfit=False), ax)
    layered, solid = check.rms_1d[line.stations], check.rms_3d[line.stations]
    flagged, checked = check.flag[line.stations] == THREE_D, np.isfinite(solid)

    strip = ax.inset_axes(_STRIP, sharex=ax)
    strip.axhline(1, color="0.6", lw=0.6)
    strip.plot(line.distance, layered, "o", color="0.45", mfc="none", ms=4, label="1D")
    strip.plot(line.distance[checked], solid[checked], "o-", color="0.1", ms=3, lw=0.8, label="3D")
    if flagged.any():
        marks = line.distance[flagged], solid[flagged]
        strip.plot(*marks, "o", color=style.ALERT, ms=5, label=THREE_D)
    # One scale for all lines, so that they can be compared.
    strip.set(ylim=(0, 1.3 * np.nanmax(np.r_[check.rms_3d, check.rms_1d, 2])), ylabel="RMS")
    strip.legend(loc="upper right", ncols=3, borderaxespad=0, frameon=False, fontsize="small")
    strip.tick_params(labelsize="small")
    strip.xaxis.set_visible(False)
    name = f"Line {style.plain(line.name)}: " if line.name else ""
    corrected = ", after correction" if check.corrections else ""
    count = f"3D effects at {flagged.sum()} of {checked.sum()} checked stations{corrected}"
    style.title(ax, "")
    style.title(strip, name + count)
