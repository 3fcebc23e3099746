"""Synthetic soundings in one call."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._utils import checks, limits
from .._utils.types import Floats
from ..errors import AccuracyWarning, InputError
from ..kernel.plan import Plan
from ..kernel.verified import earth_concerns
from ..parameters import OPTIONAL_PARAMETERS, Earth
from ..survey.soundings import MISSING, Soundings
from .from_soundings import plan_soundings
from .layer_tables import check_viscous_times, optional_table


def forward(
    soundings: Soundings,
    resistivity: ArrayLike,
    thickness: ArrayLike = (),
    *,
    eta: ArrayLike | None = None,
    tau: ArrayLike | None = None,
    c: ArrayLike | None = None,
    mu: ArrayLike | None = None,
    dchi: ArrayLike | None = None,
    tau1: ArrayLike | None = None,
    tau2: ArrayLike | None = None,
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
        In Ω·m at zero frequency, top down.
    thickness : (n_layers - 1,) or (n_stations, n_layers - 1) array_like
        In m; leave it out for a half-space.
    eta, tau, c : array_like, default 0, 1 and 0.5
        Cole-Cole chargeability, Pelton's time constant in s, and exponent; each one number, or
        shaped like `resistivity`. SimPEG's ``rho`` is then ``resistivity * (1 - eta)``.
    mu, dchi, tau1, tau2 : array_like, default mu_0, 0, 1e-10 and 10
        Permeability at infinite frequency in H/m, viscous susceptibility, and the range of its
        time constants in s; shaped like `eta`.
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
    count = len(soundings)
    earth = Earth.of(
        _layers("resistivity", resistivity, count), _layers("thickness", thickness, count)
    )
    layers = earth.resistivity.shape[1]
    if layers != earth.thickness.shape[1] + 1:
        raise InputError(
            f"{layers} layers need {layers - 1} thicknesses, not {earth.thickness.shape[1]}"
        )
    given = {"eta": eta, "tau": tau, "c": c, "mu": mu, "dchi": dchi, "tau1": tau1, "tau2": tau2}
    for parameter in OPTIONAL_PARAMETERS:
        if (values := given.get(parameter.keyword)) is not None:
            earth[parameter] = optional_table(parameter, values, count, layers, mapped=False)
    check_viscous_times(earth.optional)
    every_gate = np.ones(soundings.time.size, dtype=bool)
    plan = plan_soundings(
        soundings, every_gate, checks.number("kernel_density", kernel_density, 1, 4)
    )
    for concern in plan.concerns + earth_concerns(earth.conductivity, **earth.optional):
        warnings.warn(str(concern), AccuracyWarning, stacklevel=2)
    value = _response(plan, earth)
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
            predicted[gates] = _response(plan_soundings(soundings, gates), earth)
    return predicted


def _response(plan: Plan, earth: Earth) -> Floats:
    return plan.response(earth.conductivity, earth.thickness, None, **earth.optional)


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
