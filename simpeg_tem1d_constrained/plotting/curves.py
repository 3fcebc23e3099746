"""One sounding with its fit, and the course of an inversion."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from .._utils import checks
from ..appraisal.queries import has_free_interfaces, shown_depth
from ..errors import InputError
from ..parameters import PHASE, VISCOSITY
from ..survey.soundings import Soundings
from . import style

if TYPE_CHECKING:
    from ..result.result import Result

SOUNDING_SIZE = (9.0, 4.8)  # inches
CONVERGENCE_SIZE = (6.0, 3.6)

_WIDEST_FACTOR = 1e3  # of the band drawn round a model


def plot_sounding(
    result: Result,
    station: str | None = None,
    *,
    index: int | None = None,
    axes: Sequence[Axes] | None = None,
) -> list[Axes]:
    """Draw one station: its data and fit, the residuals, and its model.

    Bands span one standard deviation. Open symbols are negative values, and grey crosses are
    gates that were left out.

    Parameters
    ----------
    result : Result
        The inversion.
    station : str, optional
        The station's name; by default the first station.
    index : int, optional
        In place of `station`: its row in the result's arrays, from zero.
    axes : three matplotlib.axes.Axes, optional
        For the data, the residuals and the model; by default a new figure.

    Returns
    -------
    list of matplotlib.axes.Axes
        Those three.
    """
    style.check_result(result)
    index = station_index(result.soundings, station, index)
    if axes is None:
        axes = sounding_axes(style.shown_figure)
    elif len(axes) != 3:
        raise InputError(f"a sounding needs 3 axes (data, residuals, model), not {len(axes)}")
    _draw_fit(axes[0], axes[1], result, index)
    draw_model(axes[2], result, index, shown_depth(result, [index]))
    _draw_effects(axes[2], result, index)
    return list(axes)


def _draw_effects(ax: Axes, result: Result, index: int) -> None:
    """Add the phase to a station's model, on a scale of its own, and name its viscosity."""
    if np.any(phase := result.parameters.get(PHASE.name, np.zeros_like(result.top))[index]):
        top, twin = result.top[index], ax.twiny()
        levels = np.r_[top, max(ax.get_ylim()[0], top[-1])].repeat(2)[1:-1]
        twin.plot(phase.repeat(2), levels, color="C1", lw=1)
        twin.set_xlim(left=0)
        twin.set_xlabel(PHASE.label, color="C1")
    if VISCOSITY.name in result.parameters:
        text = f"{VISCOSITY.label} {result.parameters[VISCOSITY.name][index, 0]:.2g}"
        ax.text(0.97, 0.97, text, transform=ax.transAxes, ha="right", va="top", fontsize="small")


def sounding_axes(make_figure: style.FigureMaker) -> list[Axes]:
    """The three panels of `plot_sounding`, in a figure from `make_figure`."""
    figure = make_figure(SOUNDING_SIZE)
    grid = figure.add_gridspec(2, 2, height_ratios=[4, 1], width_ratios=[3, 2])
    decay = figure.add_subplot(grid[0, 0])
    decay.tick_params(which="both", labelbottom=False)
    return [decay, figure.add_subplot(grid[1, 0], sharex=decay), figure.add_subplot(grid[:, 1])]


def value_label(soundings: Soundings) -> str:
    """The name and unit of the survey's values."""
    labels = {"dbdt": "Voltage (V/(A·m²))", "b": "B (T/A)"}
    return " or ".join(sorted({labels[s.receiver.quantity] for s in soundings.systems.values()}))


def station_index(soundings: Soundings, station: str | None, index: int | None) -> int:
    """The row of the station that a name or an `index` picks; by default the first."""
    count = len(soundings)
    if station is None:
        return checks.whole("index", 0 if index is None else index, -count, count - 1) % count
    if index is not None:
        raise InputError("give either station or index")
    matches = np.flatnonzero(soundings.station == str(station))
    if matches.size != 1:
        found = f"{matches.size} stations are" if matches.size else "no station is"
        raise InputError(f"{found} named {station!r}; index= picks a station by its row")
    return int(matches[0])


def _draw_fit(decay: Axes, below: Axes, result: Result, index: int) -> None:
    data = result.soundings[index]
    predicted = result.predicted[slice(*result.soundings.starts[index : index + 2])]
    size, deviation, used = np.abs(data.value), data.standard_deviation, data.used
    curves = list(dict.fromkeys(zip(data.channel, data.component, strict=True)))
    for number, (channel, component) in enumerate(curves):
        gates = np.flatnonzero(used & (data.channel == channel) & (data.component == component))
        if gates.size == 0:
            continue
        gates = gates[np.argsort(data.time[gates])]
        time, colour = data.time[gates], f"C{number}"
        name = style.plain(f"{channel} {component * (set(data.component) != {'z'})}".strip())
        low, high = size[gates] - deviation[gates], size[gates] + deviation[gates]
        decay.fill_between(time, np.fmax(low, high / 100), high, color=colour, alpha=0.25, lw=0)
        for sign, face in ((data.value[gates] >= 0, colour), (data.value[gates] < 0, "white")):
            decay.plot(time[sign], size[gates][sign], "o", color=colour, mfc=face, ms=4)
        decay.lines[-2].set_label(f"Channel {name}" if name else "Observed")
        decay.plot(time, np.abs(predicted[gates]), color="black", lw=1)
        residual = (data.value - predicted)[gates] / deviation[gates]
        below.plot(time, residual, "o-", color=colour, ms=3, lw=0.6)
    if used.any():
        decay.lines[-1].set_label("Predicted")
    if (left_out := ~used & (size > 0)).any():
        decay.plot(data.time[left_out], size[left_out], "x", color="0.55", ms=4, label="Left out")
    if np.any(size > 0):
        decay.set_yscale("log")
        decay.legend(frameon=False, fontsize="small", loc="upper right")
    for ax in (decay, below):
        if np.all(data.time[used] > 0) and np.any(data.time[size > 0] > 0):
            ax.set_xscale("log", nonpositive="mask")
    rms = result.station_rms[index]
    title = f"Station {style.plain(data.station[0], 40)}, "
    title += f"RMS {rms:.2f}" if used.any() else "no gate in use"
    style.title(decay, title)
    decay.set_ylabel(value_label(data))
    below.axhspan(-1, 1, color="0.9", zorder=0)
    reach = max(3.0, 1.1 * float(np.abs(below.get_ylim()).max()))
    below.set(xlabel="Time (s)", ylabel="Residual\n/ error", ylim=(-reach, reach))


def draw_model(ax: Axes, result: Result, index: int, depth: float) -> None:
    """Draw one station's model down to `depth` m, with its standard deviations."""
    resistivity, doi = result.resistivity[index], result.doi[index]
    top = np.r_[0, np.cumsum(result.thickness[index])]
    levels = np.r_[top, max(depth, top[-1])].repeat(2)[1:-1]
    factor = np.fmin(result.std_factor[index], _WIDEST_FACTOR)
    low, high = (resistivity / factor).repeat(2), (resistivity * factor).repeat(2)
    ax.fill_betweenx(levels, low, high, color="C0", alpha=0.25, lw=0, label="±1 standard deviation")
    ax.plot(resistivity.repeat(2), levels, color="C0")
    if has_free_interfaces(result):
        factor = np.fmin(result.depth_std_factor[index], _WIDEST_FACTOR)
        middle = np.sqrt(resistivity[1:] * resistivity[:-1])
        ax.vlines(middle, top[1:] / factor, top[1:] * factor, color="C0", lw=0.8)
    if doi < depth:
        ax.axhspan(doi, depth, color="white", alpha=style.FADE, lw=0, zorder=2.2)
        ax.axhline(doi, color="0.25", lw=0.8, ls="--", zorder=2.3, label="Depth of investigation")
    seen = resistivity[top < depth]
    limits = (seen.min() / 3, seen.max() * 3)
    ax.set(xscale="log", xlim=limits, ylim=(depth, 0), ylabel="Depth (m)")
    ax.set_xlabel(style.RESISTIVITY_LABEL)
    style.plain_log_ticks(ax.xaxis, *limits)
    ax.legend(fontsize="small", loc="lower left", edgecolor="none")
    if result.flag[index]:
        ax.set_title(style.plain(result.flag[index], 45), fontsize="small", color=style.ALERT)


def draw_models(
    axes: Sequence[Axes], results: Mapping[str, Result], index: int, limits: Sequence[float] | None
) -> None:
    """Draw one station's model from each result, on common scales."""
    depth = max(shown_depth(result, [index]) for result in results.values())
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        draw_model(ax, result, index, depth)
        ax.set_title("")
        title = f"{style.plain(name)}, RMS {result.station_rms[index]:.2f}"
        style.title(ax, title)
    ends = np.ravel([ax.get_xlim() for ax in axes])
    for ax in axes:
        set_resistivity_range(ax, *(limits or (ends.min(), ends.max())))


def set_resistivity_range(ax: Axes, low: float, high: float) -> None:
    """Let a model's axis run from `low` to `high` Ω·m."""
    ax.set_xlim(low, high)
    style.plain_log_ticks(ax.xaxis, low, high)


def plot_convergence(result: Result, *, ax: Axes | None = None) -> Axes:
    """Draw the RMS misfit, and on a second scale the trade-off β, against iteration.

    Parameters
    ----------
    result, ax
        As for `plot_section`.

    Returns
    -------
    matplotlib.axes.Axes
        That of the misfit.
    """
    style.check_result(result)
    ax = style.axes_or_new(ax, CONVERGENCE_SIZE)
    rms = np.asarray(result.history.get("rms", [result.rms]))
    ax.plot(rms, "o-", color="C0", ms=4, label="RMS")
    target = result.settings.get("target_rms") or 1.0
    ax.axhline(target, color="0.4", lw=0.8, ls="--", label="Target")
    ax.set(xlabel="Iteration", ylabel="RMS of residual / error", yscale="log")
    style.plain_log_ticks(ax.yaxis, *ax.get_ylim())
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, min_n_ticks=1))
    lines = list(ax.lines)
    beta = np.asarray(result.history.get("beta", []), dtype=float)
    beta = np.where(np.isfinite(beta) & (beta > 0), beta, np.nan)
    if np.unique(beta[np.isfinite(beta)]).size > 1:
        second = ax.twinx()
        lines += second.plot(beta, "s:", color="C1", ms=3, label="β")
        second.set(ylabel="Trade-off β", yscale="log")
        style.plain_log_ticks(second.yaxis, *second.get_ylim())
    ax.legend(handles=lines, frameon=False, fontsize="small", ncols=3, loc=(0, 1.01))
    return ax
