"""What the page may ask for, checked before anything changes."""

from collections.abc import Mapping

import numpy as np

from .._utils import checks
from .._utils.types import Indices
from ..errors import InputError
from ..inversion.options import FLAGS, METHODS
from ..processing import edits
from ..survey.soundings import Soundings, gates_of
from .session import Review

# How far an edit reaches from what is selected.
SCOPES = ("selection", "stations", "line", "survey")
RULES = ("errors", "polarization", "viscosity")  # options that decide for themselves unless told


def carry_out(review: Review, action: str, body: object) -> None:
    """Do one of the page's actions, with the JSON `body` of its request."""
    if not isinstance(body, dict):
        raise InputError("the request must be a JSON object")
    match action:
        case "edit":
            focus = checks.whole("focus", body.get("focus", 0), 0, len(review.read) - 1)
            review.edit(_edits(review.read, body), focus)
        case "settings":
            review.choose(_settings(body))
        case _:
            {"undo": review.undo, "redo": review.redo, "save": review.save}[action]()


def _edits(soundings: Soundings, body: Mapping[str, object]) -> list[edits.Edit]:
    action = edits.Edit(checks.choice("the action", body.get("action"), edits.ACTIONS))
    if action.action == edits.ERROR:
        percent = checks.positive("the error in %", body.get("percent"), 100)
        action = action._replace(value=float(f"{percent / 100:.10g}"))
    stations = _indices("stations", body.get("stations", []), len(soundings))
    gates = _indices("gates", body.get("gates", []), soundings.time.size)
    scope = checks.choice("the scope", body.get("scope", SCOPES[0]), SCOPES)
    if not gates.size and (scope in ("line", "survey") or not stations.size):
        raise InputError("select some gates first")
    if scope == "stations" or not gates.size:
        stations = np.union1d(stations, soundings.sounding[gates])
        return edits.edits_of_stations(soundings, stations, action)
    if scope == "selection":
        gates = np.union1d(gates, gates_of(soundings, stations))
        return edits.edits_of_gates(soundings, gates, action)
    times = edits.edits_of_times(soundings, gates, action)
    if scope == "survey":
        return times
    shown = _indices("the line", body.get("line"), len(soundings))
    names = set(soundings.line[shown])
    if len(names) == 1 and "" not in names:
        return [edit._replace(line=name) for name in names for edit in times]
    return [each for edit in times for each in edits.edits_of_stations(soundings, shown, edit)]


def _indices(name: str, values: object, count: int) -> Indices:
    if not isinstance(values, list) or not all(type(v) is int and 0 <= v < count for v in values):
        raise InputError(f"{name} must be a list of whole numbers below {count}")
    return np.unique(np.array(values, dtype=np.int64))


def _settings(body: Mapping[str, object]) -> dict[str, object]:
    """The options that the page changes; None is chosen from the data."""
    choices = {"method": METHODS} | {name: FLAGS[name].choices for name in ("model", *RULES)}
    if unknown := set(body) - {*choices, "lateral_weight"}:
        raise InputError(f"the page cannot set {min(unknown)[:40]!r}")

    def checked(name: str, value: object) -> object:
        if name in choices:
            return checks.choice(f"the {name}", value, choices[name])
        return checks.number("the lateral weight", value, 0)

    return {name: None if value is None else checked(name, value) for name, value in body.items()}
