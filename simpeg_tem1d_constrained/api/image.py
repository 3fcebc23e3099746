"""`image`, and the images that it returns."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils import checks
from ..errors import DataWarning, InputError
from ..survey.soundings import Soundings
from ..transforms.apparent_resistivity import AllTime, LateTime
from ..transforms.pseudo_seismic import PseudoSeismic

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from .._utils.types import PathLike

_POOR_FIT = 2.0  # RMS


class _Outputs:
    """Tables, figures and files, the same for every kind of image."""

    def to_frame(self) -> pd.DataFrame:
        """Return the table of ``image.csv``."""
        from ..output.image_folder import image_table

        return image_table(self)

    def save(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        figures: bool = True,
        max_depth: float | None = None,
        slices: Sequence[float] | None = None,
        _inputs: Iterable[PathLike | None] = (),  # files never to replace
    ) -> None:
        """Write ``image.csv``, ``image.json`` and the figures in `folder`, all or none.

        Parameters
        ----------
        folder : path
            Made if need be.
        overwrite : bool, default False
            Whether an earlier image may be replaced. Its figures go with it.
        figures : bool, default True
            Whether to draw them.
        max_depth : float, optional
            Depth shown in the figures, in m.
        slices : sequence of float, optional
            Depths of the slices in m; by default four, if the stations cover an area.
        """
        from ..output.image_folder import save_image

        save_image(self, folder, overwrite, figures, max_depth, slices, list(_inputs))

    def plot_decays(self, *, ax: Axes | None = None) -> Axes:
        """Draw the decay curves of up to 30 stations; open circles are negative values."""
        return self._plotter().decays(ax)

    def plot_profiles(self, line: str | None = None, *, ax: Axes | None = None) -> Axes:
        """Draw each gate's value along the named line, by default the first."""
        return self._plotter().profiles(line, ax)

    def plot_section(
        self, line: str | None = None, *, ax: Axes | None = None, max_depth: float | None = None
    ) -> Axes:
        """Draw apparent resistivity, or wiggles, along a line down to `max_depth` m."""
        return self._plotter(max_depth).section(line, ax)

    def plot_slice(self, depth: float, *, ax: Axes | None = None) -> Axes:
        """Map apparent resistivity, or amplitude, at `depth` m."""
        return self._plotter().slice(depth, ax)

    def plot_fence(self, *, ax: Axes | None = None, max_depth: float | None = None) -> Axes:
        """Stand the sections of up to 12 lines side by side, in 3D axes."""
        return self._plotter(max_depth).fence(ax)

    def _plotter(self, max_depth: float | None = None) -> Any:
        from ..plotting.images import ImagePlotter

        return ImagePlotter(self, max_depth)


class LateTimeImage(LateTime, _Outputs):
    """Late-time apparent resistivity of `soundings`, with the attributes of `AllTimeImage`."""


class AllTimeImage(AllTime, _Outputs):
    """All-time apparent resistivity of `soundings`.

    Attributes
    ----------
    resistivity, depth : (n_gates,) ndarray
        In Ω·m and m; NaN where there is none.
    reason : (n_gates,) ndarray of str
        Why a gate has no resistivity; empty where it has one.
    """


class PseudoSeismicImage(PseudoSeismic, _Outputs):
    """Traces of the pseudo-seismic wavefield of `soundings`, with the options of `image`.

    Attributes
    ----------
    tau : (n_samples,) ndarray
        Pseudo-time in √s.
    amplitude, depth : (n_stations, n_samples) ndarray
        The trace, and each sample's depth in m; NaN beyond the reach of a station's gates.
    background : (n_stations,) ndarray
        Resistivity of the half-space that was removed, in Ω·m, or NaN.
    predicted, error : (n_gates,) ndarray
        The wavefield transformed back, and the standard deviation that weighted it.
    reason : (n_gates,) ndarray of str
        Why a gate was left out; empty for gates in use.
    settings : dict
        The options as used.
    """


def image(
    soundings: Soundings,
    kind: str = "all-time",
    *,
    windows: int | None = None,
    background: str | float | None = None,
    gain: bool | None = None,
    suppress_multiples: bool | None = None,
    depth_model: Any = None,
    lateral_weight: float | None = None,
    operator_error: float | None = None,
) -> Any:
    """Image soundings without inverting them.

    Parameters
    ----------
    soundings : Soundings
        The data. Culled gates are left out, and keep their reason.
    kind : {"all-time", "late-time", "pseudo-seismic"}, default "all-time"
        The transform. The other arguments are for "pseudo-seismic" alone.
    windows : {1, 7}, default 1
        One regularization parameter for all gates, or one for each of Xue's time windows.
    background : "top", "none" or float, default "top"
        The half-space whose response is removed: that of the top layer, none, or one of the
        given resistivity in Ω·m.
    gain : bool, default True
        Balance the trace. Without gain, `amplitude` is the wavefield itself.
    suppress_multiples : bool, default False
        Subtract the echoes of each trace's strongest event.
    depth_model : Result or float, optional
        An inversion of these stations, or one resistivity in Ω·m, that converts tau to depth.
        By default the all-time resistivity does.
    lateral_weight : float, default 0
        From 0 to 100: the weight of differences between neighbouring traces along a line,
        relative to that of the traces' size.
    operator_error : float, default 0
        Xue's zeta: the misfit allowed, in standard deviations, per unit of the trace's norm.

    Returns
    -------
    AllTimeImage, LateTimeImage or PseudoSeismicImage
        With the `soundings`, and methods to tabulate, draw and save it.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    options = {name: value for name, value in given.items() if name not in ("soundings", "kind")}
    kind = checks.choice("kind", kind, ("late-time", "all-time", "pseudo-seismic"))
    if kind == "pseudo-seismic":
        traces = PseudoSeismicImage(soundings, **options)
        _warn(np.isnan(traces.rms), "have no trace", soundings)
        _warn(traces.rms > _POOR_FIT, f"are fitted worse than RMS {_POOR_FIT:g}", soundings)
        return traces
    if options:
        raise InputError(f"{next(iter(options))} applies to pseudo-seismic images, not {kind} ones")
    result = (LateTimeImage if kind == "late-time" else AllTimeImage)(soundings)
    solved = np.bincount(soundings.sounding, result.reason == "", len(soundings))
    _warn(solved == 0, f"have no {kind} resistivity at any gate", soundings)
    return result


def _warn(stations: Any, fault: str, soundings: Soundings) -> None:
    if stations.any():
        first = soundings.station[stations.argmax()]
        message = (
            f"{stations.sum():,} of {stations.size:,} stations {fault}; the first is {first!r}"
        )
        warnings.warn(message, DataWarning, stacklevel=3)
