"""Synthetic soundings in one call."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._utils import checks, limits
from .._utils.types import Floats
from ..errors import AccuracyWarning, InputError
from ..kernel.verified import earth_concerns
from ..parameters import Earth
from ..survey.soundings import MISSING, Soundings
from .from_soundings import plan_soundings


def forward(
    soundings: Soundings,
    resistivity: ArrayLike,
    thickness: ArrayLike = (),
    *,
    noise: float = 0.0,
    random_seed: int | None = None,
    kernel_density: float = 1.0,
) -> Soundings:
    """Model every gate of `soundings` over layered earths.

    Parameters
    ----------
    soundings : Soundings
        The stations, systems and gates; any values they hold are not used.
    resistivity : (n_layers,) or (n_stations, n_layers) array_like
        In Ω·m, top down.
    thickness : (n_layers - 1,) or (n_stations, n_layers - 1) array_like
        In m; leave it out for a half-space.
    noise : float, default 0
        Standard deviation of Gaussian noise to add, as a fraction of each value.
    random_seed : int, optional
        Makes the noise repeatable.
    kernel_density : float, default 1
        Factor, from 1 to 4, on the kernel's numbers of wavenumbers and Laplace nodes.

    Returns
    -------
    Soundings
        With the modelled values. With noise, their errors are its standard deviations;
        without, they have none and an error floor of 3 %. Culled gates stay culled.
    """
    noise = checks.number("noise", noise, 0, 1)
    conductivity = 1 / _layers("resistivity", resistivity, len(soundings))
    thickness = _layers("thickness", thickness, len(soundings))
    if conductivity.shape[1] != thickness.shape[1] + 1:
        raise InputError(
            f"{conductivity.shape[1]} layers need {conductivity.shape[1] - 1} thicknesses, "
            f"not {thickness.shape[1]}"
        )
    every_gate = np.ones(soundings.time.size, dtype=bool)
    plan = plan_soundings(
        soundings, every_gate, checks.number("kernel_density", kernel_density, 1, 4)
    )
    for concern in plan.concerns + earth_concerns(conductivity):
        warnings.warn(str(concern), AccuracyWarning, stacklevel=2)
    value = plan.response(conductivity, thickness)
    error = noise * np.abs(value) if noise else None
    if error is not None:
        value = value + error * np.random.default_rng(random_seed).standard_normal(value.size)
    missing = soundings.reason == MISSING
    changes = {"reason": np.where(missing, "", soundings.reason)} if missing.any() else {}
    return soundings.replace(value=value, error=error, error_floor=None, **changes)


def predict(soundings: Soundings, earth: Earth) -> Floats:
    """The response at every gate; culled ones have a plan apart, as they may lie anywhere."""
    predicted = np.empty(soundings.time.size)
    for gates in (soundings.used, ~soundings.used):
        if gates.any():
            plan = plan_soundings(soundings, gates)
            predicted[gates] = plan.response(1 / earth.resistivity, earth.thickness)
    return predicted


def _layers(name: str, values: ArrayLike, count: int) -> Floats:
    try:
        array = np.atleast_2d(np.asarray(values, dtype=float))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be numbers, equally many for each station") from None
    if array.ndim != 2 or len(array) not in (1, count):
        raise InputError(f"{name} has shape {array.shape}; give one row, or one for each station")
    if not np.all((array > 0) & np.isfinite(array)):
        raise InputError(f"each {name} must be a finite number above zero")
    limits.check_count("layers", array.shape[1], limits.MAX_LAYERS)
    return np.broadcast_to(array, (count, array.shape[1]))
