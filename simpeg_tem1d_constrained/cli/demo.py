"""``tem1d demo``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from .figure_options import ColorLimits
from .invert import describe
from .loading import loading
from .options import Out, Overwrite, Quiet

if TYPE_CHECKING:
    from ..survey.soundings import Soundings

_NOTE = "these are the synthetic data of tem1d demo"


def demo(
    out: Out = Path("tem1d-demo"),
    color_limits: ColorLimits = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Make a synthetic fixed-loop survey, invert it and draw it."""
    with loading():
        from .._utils.progress import progress
        from ..api.invert import invert
        from ..io.tables.data_table import write_data
        from ..output.result_folder import check_result_folder, save_result
        from ..result.result import load

    # The demo may be run twice, but must not replace anything else.
    overwrite = overwrite or (
        (out / "result.nc").is_file() and _NOTE in load(out).soundings.assumptions
    )
    check_result_folder(out, overwrite=overwrite)
    with progress(quiet, log=True) as report:
        soundings = _survey()
        write_data(soundings, out, overwrite=overwrite)
        result = invert(soundings, progress=report)
        report("Writing")
        save_result(result, out, overwrite=overwrite, color_limits=color_limits)
    if not quiet:
        describe(result, out)


def _survey() -> Soundings:
    """A line through five fixed loops, over sand, a clay-filled valley, limestone and brine."""
    import numpy as np

    from ..simulation.forward import forward
    from ..survey.soundings import Soundings
    from ..survey.system import Loop, System
    from ..survey.waveform import Waveform

    x = np.arange(10.0, 1000, 20)
    ground = 120 + 8 * np.sin(x / 170)
    valley = np.exp(-(((x - 520) / 190) ** 2))
    planned = Soundings(
        System(loop=Loop(size=(300, 200)), waveform=Waveform(ramp=2e-5, time_zero="ramp-end")),
        np.geomspace(2e-5, 3e-3, 28),
        line="demo",
        x=x,
        elevation=ground,
        loop_x=100 + 200 * (x // 200),
        loop_y=0.0,
        assumptions=[_NOTE],
    )
    bases = np.c_[ground - 95 + 15 * valley, ground - 80 + 60 * valley, ground + 30 + x / 25]
    thickness = np.diff(bases, prepend=0)
    return forward(planned, [120.0, 15.0, 200.0, 8.0], thickness, noise=0.03, random_seed=0)
