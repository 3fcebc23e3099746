"""`image`, and the images that it returns."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Literal, cast

import numpy as np

from .._utils import checks
from .._utils.atomic import Inputs
from .._utils.types import Floats, Mask, PathLike
from ..errors import DataWarning, InputError
from ..processing.plausibility import concerns
from ..survey.soundings import Soundings
from ..transforms import gates, traces
from ..transforms.apparent_resistivity import (
    all_time_resistivity,
    apparent_depth,
    late_time_resistivity,
)
from ..transforms.half_space import RESISTIVITY_RANGE
from ..transforms.pseudo_seismic import TraceSettings, Wavefield
from .inputs import soundings_from

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from simpeg.data import Data

    from ..plotting.images import ImagePlotter
    from ..result.result import Result

_RESISTIVITY = {"late-time": late_time_resistivity, "all-time": all_time_resistivity}
_POOR_FIT = 2.0  # RMS
_FLAT = 0.02  # gained amplitude; noise alone stays below it
_MAX_COUPLING = 100.0


class _ImageBase:
    """Tables, figures and files, the same for every kind of image."""

    def to_frame(self) -> pd.DataFrame:
        """Return the table of ``image.csv``.

        An image of resistivity has a row for every gate read: ``station``, ``time`` (s, on the
        input's clock), ``depth`` (m), ``resistivity`` (Ω·m), ``channel``, ``component`` and
        ``reason``. Traces have a row per sample: ``station``, ``tau`` (√s), ``depth`` and
        ``amplitude``; a station without a trace has one row of NaN. Both end with ``line``,
        ``x``, ``y`` and ``elevation``.
        """
        from ..output.image_folder import image_table

        return image_table(cast("Image", self))

    def save(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        figures: bool = True,
        max_depth: float | None = None,
        slices: Sequence[float] | None = None,
        color_limits: Sequence[float] | None = None,
        _inputs: Inputs = (),
    ) -> None:
        """Write ``image.csv``, ``image.json`` and the figures in `folder`, all or none.

        Traces also get ``image_fit.csv``, in the columns of ``fit.csv``. The figures are
        ``image_decays.png``, ``image_section*.png`` for up to 50 lines and, where they apply,
        ``image_slices.png`` and ``image_fence.png``. They show the z component, if there is one.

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
        color_limits : (float, float), optional
            Ends of the colour scale in Ω·m; not for a pseudo-seismic image.
        """
        from ..output.image_folder import save_image

        save_image(
            cast("Image", self),
            folder,
            overwrite,
            figures,
            max_depth,
            slices,
            color_limits,
            _inputs,
        )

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

    def _plotter(self, max_depth: float | None = None) -> ImagePlotter:
        from ..plotting.images import ImagePlotter

        return ImagePlotter(cast("Image", self), max_depth)


class _ResistivityImage(_ImageBase):
    """One apparent resistivity and one depth for each gate."""

    kind: str

    def __init__(self, soundings: Soundings) -> None:
        gates.check_measured(soundings)
        self.soundings = soundings
        self.resistivity, self.reason = _RESISTIVITY[self.kind](soundings)
        self.depth = apparent_depth(soundings, self.resistivity)

    def __repr__(self) -> str:
        solved = f"{np.count_nonzero(self.reason == '')} of {self.reason.size} gates solved"
        return f"<{self.kind} resistivity: {len(self.soundings)} stations, {solved}>"


class LateTimeImage(_ResistivityImage):
    """Late-time apparent resistivity of `soundings`, with the attributes of `AllTimeImage`."""

    kind: Literal["late-time"] = "late-time"


class AllTimeImage(_ResistivityImage):
    """All-time apparent resistivity of `soundings`.

    Attributes
    ----------
    resistivity, depth : (n_gates,) ndarray
        In Ω·m and m; NaN where there is none.
    reason : (n_gates,) ndarray of str
        Why a gate has no resistivity; empty where it has one.
    """

    kind: Literal["all-time"] = "all-time"


class PseudoSeismicImage(_ImageBase):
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

    kind: Literal["pseudo-seismic"] = "pseudo-seismic"

    def __init__(
        self,
        soundings: Soundings,
        *,
        windows: int = 1,
        background: str | float = "top",
        gain: bool = True,
        suppress_multiples: bool = False,
        depth_model: Result | float | None = None,
        lateral_weight: float = 0.0,
        operator_error: float = 0.0,
        errors: str = "auto",
    ) -> None:
        gates.check_measured(soundings)
        if checks.number("windows", windows) not in (1, 7):
            raise InputError(f"windows must be 1 or 7, not {windows:g}")
        if not isinstance(background, str):
            background = checks.number("background", background, *RESISTIVITY_RANGE)
        elif background not in ("top", "none"):
            raise InputError(f"background must be top, none or a resistivity, not {background!r}")
        layers = None if depth_model is None else traces.layers_of(depth_model, soundings)
        source = "all-time" if depth_model is None else "inversion"
        self.soundings = soundings
        self.settings = TraceSettings(
            windows=int(windows),
            background=background,
            gain=checks.boolean("gain", gain),
            suppress_multiples=checks.boolean("suppress_multiples", suppress_multiples),
            depth_model=float(depth_model) if isinstance(depth_model, Real) else source,
            lateral_weight=checks.number("the lateral weight", lateral_weight, 0, _MAX_COUPLING),
            operator_error=checks.number("the operator error", operator_error, 0),
            errors=checks.choice("errors", errors, ("auto", "stated")),
        )
        field = Wavefield(soundings, self.settings, layers)
        self.tau, self.amplitude, self.depth = field.tau, field.amplitude, field.depth
        self.predicted, self.error, self.reason = field.predicted, field.error, field.reason
        self.background = field.background

    def __repr__(self) -> str:
        count = np.isfinite(self.amplitude).any(axis=1).sum()
        return f"<pseudo-seismic image: {len(self.soundings)} stations, {count} with a trace>"

    @property
    def rms(self) -> Floats:
        """Per station, the misfit of the wavefield transformed back; NaN without a trace."""
        used = self.reason == ""
        squares = ((self.soundings.value - self.predicted)[used] / self.error[used]) ** 2
        owner, count = self.soundings.sounding[used], len(self.soundings)
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.bincount(owner, squares, count) / np.bincount(owner, minlength=count))

    @property
    def event_depth(self) -> Floats:
        """Per station, the depth of the strongest sample in m; NaN for a flat trace, or none."""
        size = np.nan_to_num(np.abs(self.amplitude))
        depth = self.depth[np.arange(len(size)), size.argmax(axis=1)]
        return np.where(size.max(axis=1) > _FLAT * self.settings["gain"], depth, np.nan)


Image = AllTimeImage | LateTimeImage | PseudoSeismicImage


def image(
    soundings: Soundings | Data,
    kind: str = "all-time",
    *,
    windows: int | None = None,
    background: str | float | None = None,
    gain: bool | None = None,
    suppress_multiples: bool | None = None,
    depth_model: Result | float | None = None,
    lateral_weight: float | None = None,
    operator_error: float | None = None,
    errors: str | None = None,
) -> Image:
    """Image soundings without inverting them.

    Parameters
    ----------
    soundings : Soundings or simpeg.data.Data
        The data. Culled gates are left out, and keep their reason.
    kind : {"all-time", "late-time", "pseudo-seismic"}, default "all-time"
        The transform. The other arguments are for "pseudo-seismic" alone.
    windows : {1, 7}, default 1
        One regularization parameter for all gates, or one for each of Xue's time windows, which
        meet at 80, 325 and 800 µs and 2.4, 8.7 and 27 ms. They share one solution, with no seam.
    background : "top", "none" or float, default "top"
        The half-space whose response is removed: that of the top layer, none, or one of the
        given resistivity in Ω·m.
    gain : bool, default True
        Balance the trace: `amplitude` is tau times the wavefield, dimmed by ``(1 - R²)³`` below a
        reflection R; with no background, it is the wavefield over the decay's own scale. Without
        gain it is the wavefield itself, whose peaks come a few percent early.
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
    errors : {"auto", "stated"}, default "auto"
        ``auto`` raises the errors to the noise level that the gates' scatter shows, and then also
        uses the gates that `read` had culled as noise.

    Returns
    -------
    AllTimeImage, LateTimeImage or PseudoSeismicImage
        With the `soundings`, and methods to tabulate, draw and save it.

    Notes
    -----
    No kind uses culled, missing or on-time gates. Each gate that is left out has a `reason`.

    - "late-time" takes the positive z values, and a B field as the voltage ``1.5 B / t``.
    - "all-time" also takes x and y, and the negative early values outside a loop. It leaves out
      negative late values, and those larger than any half-space gives.
    - "pseudo-seismic" fits all z values, but for late ones more than three errors below zero.
      Isolated wild gates are weighted down, and gates without an error get 3 %, with a warning.

    A trace is the Tikhonov solution whose misfit has the norm ``sqrt(n) + zeta |u|``. Its
    regularization parameter never falls below the most likely value, so that unlucky noise or
    understated errors cannot make it ring. It runs from the root of the first gate's time to 2.5
    times that of the last. Weak events sharpen and multiply as the errors shrink.

    Work is shared among soundings of one geometry. If each has its own loop shape or waveform,
    an image takes several times longer.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    options = {name: value for name, value in given.items() if name not in ("soundings", "kind")}
    kind = checks.choice("kind", kind, ("late-time", "all-time", "pseudo-seismic"))
    soundings = soundings_from(soundings, "image")
    gates.check_measured(soundings)
    for concern in concerns(soundings):
        if not concern.reported and concern.kind != "few gates":  # one gate is enough to image
            warnings.warn(concern.text, DataWarning, stacklevel=2)
    if kind == "pseudo-seismic":
        traced = PseudoSeismicImage(soundings, **options)
        _warn(np.isnan(traced.rms), "have no trace", soundings)
        _warn(traced.rms > _POOR_FIT, f"are fitted worse than RMS {_POOR_FIT:g}", soundings)
        return traced
    if options:
        raise InputError(f"{next(iter(options))} applies to pseudo-seismic images, not {kind} ones")
    apparent = (LateTimeImage if kind == "late-time" else AllTimeImage)(soundings)
    solved = np.bincount(soundings.sounding, apparent.reason == "", len(soundings))
    _warn(solved == 0, f"have no {kind} resistivity at any gate", soundings)
    return apparent


def _warn(stations: Mask, fault: str, soundings: Soundings) -> None:
    if stations.any():
        first = soundings.station[stations.argmax()]
        count = f"{stations.sum():,} of {stations.size:,} stations"
        warnings.warn(f"{count} {fault}; the first is {first!r}", DataWarning, stacklevel=3)
