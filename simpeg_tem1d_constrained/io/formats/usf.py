"""Universal Sounding Format, as terraTEM, WalkTEM and sTEM write it."""

import re

import numpy as np

from ...errors import InputError
from .. import units
from ..file_contents import (
    CLOCK_KEYS,
    FRONT_GATE,
    RAMP_KEYS,
    Assumption,
    Columns,
    Entries,
    Keys,
    Parts,
    Reading,
    concatenated,
    stack_repeats,
)
from ..number_parsing import has_decimal_commas, with_decimal_points, words
from ..systems.gex import low_passes
from ..text_file import Document, FileError, at_line
from .usf_sweeps import Sweep, parse_sweeps, sweep_columns

# WalkTEM's turn-off in s in a 40 m square, below and above 3 A.
_WALKTEM_RAMPS, _WALKTEM_SIDE = (4e-6, 5.6e-6), 40.0
_BEFORE_FRONT_GATE = "before the front gate"


def recognises(document: Document) -> bool:
    """Whether this is a USF file."""
    marks = r'^[ \t"]*(//\s*USF\b|/\s*(ARRAY|SWEEP_NUMBER|LOOP_SIZE|VOLTAGE_UNITS)\s*:)'
    return bool(re.search(marks, document.head, re.I | re.M))


def read(document: Document) -> list[Reading]:
    """Read each sounding, with the sweeps of each channel stacked."""
    soundings = parse_sweeps(with_decimal_points(document.text))
    if not soundings:
        raise InputError("this USF file holds no gates")
    if has_decimal_commas(document.text):
        for sweep in (sweeps[0] for sweeps in soundings):
            if len(words(sweep.keys.get("LOOP_SIZE", ""))) == 1:
                raise FileError(
                    "with decimal commas LOOP_SIZE is ambiguous; put a "
                    "semicolon between its two sides",
                    sweep.line,
                )
    return [_sounding(sweeps, document) for sweeps in soundings]


def _sounding(sweeps: list[Sweep], document: Document) -> Reading:
    notes = [Assumption("USF times count from the start of the ramp.", CLOCK_KEYS)]
    groups: dict[tuple[str, str], list[tuple[Parts, Columns, Sweep]]] = {}
    for sweep in sweeps:
        table = sweep_columns(sweep)
        with at_line(sweep.line):
            if sweep.number("SWEEP_IS_NOISE"):
                notes.append(Assumption("Noise sweeps are left out."))
                continue
            own_count = len(sweeps) == 1 or "POINTS" in sweep.keys.maps[0]
            if own_count and len(sweep.rows) < sweep.number("POINTS"):
                text = f"{document}, line {sweep.line}: fewer gates than POINTS; is it cut short?"
                notes.append(Assumption(text, warn=True))
            parts = _system(sweep, notes)
            frequency = sweep.number("FREQUENCY")
            name = sweep.keys.get("CHANNEL") or (f"{frequency:g}Hz" if frequency else "")
            # The ramp of a numbered channel is measured anew in each sweep, and varies a little.
            setup = (frequency, parts["receiver"]) if sweep.keys.get("CHANNEL") else parts
            gates = _normalised(sweep, table, parts, notes)
        groups.setdefault((name, repr(setup)), []).append((parts, gates, sweep))
    if not groups:
        raise FileError("this sounding has only noise sweeps", sweeps[0].line)

    systems: dict[str, Parts] = {}
    stacks = []
    for (name, _), members in groups.items():
        name = f"{name}-{len(systems) + 1}" if name in systems else name
        systems[name], first, sweep = members[0]
        stack = stack_repeats(concatenated([gates for _, gates, _ in members], "time"))
        if len(members) > 1:
            notes.append(
                Assumption("Repeated sweeps are averaged; their scatter gives the errors.")
            )
        with at_line(sweep.line):
            front_gate = sweep.number("RX_FRONTGATE")
        if front_gate > 0:
            early = (stack["time"] < front_gate) & (stack["reason"] == "")
            stack["reason"][early] = _BEFORE_FRONT_GATE
            notes.append(FRONT_GATE)
        stacks.append({**stack, "channel": name, "area_power": first["area_power"]})
    with at_line(sweeps[0].line):
        stations, crs = _station(sweeps[0], document)
    return Reading(stations, concatenated(stacks, "time"), systems, notes, crs)


def _system(sweep: Sweep, notes: list[Assumption]) -> Parts:
    metre = units.metres(sweep.keys.get("LENGTH_UNITS") or "m")
    parts: Parts = {"receiver": {}}
    if sides := [side * metre for side in sweep.numbers("LOOP_SIZE", 1)]:
        parts["loop"] = {"size": [sides[0], sides[:2][-1]]}
    array = sweep.keys.get("ARRAY", "").upper()
    if "SINGLE" in array or "COINCIDENT" in array:
        parts["receiver"]["coincident"] = True
    elif array and not re.search("LOOP|TEM", array):
        raise InputError(f"ARRAY is {array!r}; only loop TEM soundings can be read")
    elif any(offset := sweep.numbers("COIL_LOCATION", 2)[:2]):
        parts["receiver"]["offset"] = [value * metre for value in offset]
    elif not array:
        notes.append(Assumption("ARRAY is not given: the receiver is at the loop's centre.",
                                ("receiver.offset", "receiver.coincident")))  # fmt: skip
    pairs = sweep.numbers("LOW_PASS", 2)
    if filters := low_passes(zip(pairs[1::2], pairs[::2], strict=False)):
        parts["receiver"]["filters"] = filters
    if delay := sweep.number("TIME_DELAY"):
        parts["receiver"]["time_shift"] = delay
        notes.append(Assumption("TIME_DELAY is added to the gate times.", ["receiver.time_shift"]))
    parts["waveform"] = _waveform(sweep, sides, notes)
    return parts


def _waveform(sweep: Sweep, sides: list[float], notes: list[Assumption]) -> Keys:
    frequency, on_time = sweep.number("FREQUENCY"), abs(sweep.number("TX_TURNONTIME"))
    waveform: Keys = {"frequency": frequency} if frequency > 0 else {}
    if measured := sweep.numbers("TX_RAMP", 4):
        times, currents = measured[::2], measured[1::2]
        peak = max(currents, key=abs) or 1.0
        currents = [current / peak for current in currents]
        if currents[0] != 0 and (on_time or frequency > 0):  # the turn-off alone is listed
            begin = min(-(on_time or 0.25 / frequency), times[0])
            times, currents = [begin, begin, *times], [0.0, currents[0], *currents]
        if currents[-1] != 0:
            times, currents = [*times, times[-1]], [*currents, 0.0]
        if min(currents) < -0.5:
            waveform = {}  # the earlier pulse is in the list
        return {**waveform, "times": times, "currents": currents}
    ramp = sweep.number("RAMP_TIME")
    maker = sweep.keys.get("USF_WRITER_PROGRAM", "") + sweep.keys.get("INSTRUMENT", "")
    if not ramp and sides and "WALKTEM" in maker.upper():
        ramp = _WALKTEM_RAMPS[sweep.number("CURRENT") > 3] * (
            sum(sides) / len(sides) / _WALKTEM_SIDE
        )
        text = f"RAMP_TIME is zero or missing; {ramp * 1e6:.3g} µs is taken, as usual for WalkTEM."
        notes.append(Assumption(text, RAMP_KEYS))
    elif not ramp:
        notes.append(Assumption("RAMP_TIME is zero or missing: the turn-off is a step.", RAMP_KEYS))
    waveform |= {"ramp": ramp, "time_zero": "ramp-start"}
    if on_time:
        waveform["on_time"] = on_time
    if (on_time or frequency > 0) and (ramp_on := sweep.number("RAMP_TIME_ON")):
        waveform["ramp_on"] = min(ramp_on, on_time or 0.25 / frequency)
    return waveform


def _normalised(sweep: Sweep, table: Columns, parts: Parts, notes: list[Assumption]) -> Columns:
    """The sweep's gates in V/(A m²), as `stack_repeats` takes them."""
    if not (name := sweep.keys.get("VOLTAGE_UNITS")):
        name = "V/AM2"
        notes.append(Assumption("VOLTAGE_UNITS is missing, and is taken to be V/AM2.", warn=True))
    unit = units.value_unit(name)
    if unit.field:
        parts["receiver"]["quantity"] = "b"
    turns = max(sweep.number("LOOP_TURNS", 1.0), 1.0)
    factor, power = unit.factor / (1.0 if unit.per_loop_area else turns), int(unit.per_loop_area)
    if turns > 1 and not unit.per_loop_area:
        notes.append(Assumption("The values are divided by LOOP_TURNS."))
    if not unit.per_ampere:
        factor /= _needed(sweep, "CURRENT", name)
    if not unit.per_receiver_area:
        if parts["receiver"].get("coincident"):
            factor, power = factor / turns, -1
        else:
            factor /= _needed(sweep, "COIL_SIZE", name)
    if (shift := sweep.number("FIELD_SHIFT_FACTOR", 1.0) or 1.0) != 1:
        factor *= shift
        notes.append(Assumption("The values are multiplied by FIELD_SHIFT_FACTOR."))

    time, value = table["TIME"], table["VOLTAGE"]
    error = table.get("ERROR_BAR", table.get("ST_DEV", np.full(time.size, np.nan)))
    # Makers differ, and the file does not say: errors far above the values are percentages.
    absolute = "TERRATEM" in sweep.keys.get("INSTRUMENT", "").upper()
    if not absolute and np.sum(error > 30 * np.abs(value)) > np.sum(error > 0) / 2:
        error = error * np.abs(value) / 100
        notes.append(Assumption("The errors are far above the values, so they are percentages."))
    width = table.get("WIDTH", table.get("TIMECLOSE", time) - table.get("TIMEOPEN", time))
    good = (table.get("MASK", time * 0 + 1) != 0) & (table.get("QUALITY", 1) != 0)
    return {
        "time": time,
        "value": value * factor,
        "error": error * abs(factor),
        "width": np.nan_to_num(width),
        "weight": np.array(max(sweep.number("STACK_SIZE", 1.0), 1.0)),
        "good": good,
        "area_power": np.array(power),
    }


def _needed(sweep: Sweep, key: str, unit: str) -> float:
    if (value := sweep.number(key)) <= 0:
        raise InputError(f"values in {unit} need a {key} above zero")
    return value


def _station(sweep: Sweep, document: Document) -> tuple[Entries, str | None]:
    """The station's columns, and their coordinate system."""
    name = sweep.keys.get("SOUNDING_NAME") or sweep.keys.get("SOUNDING_NUMBER")
    name = re.sub(r"^(\d+)\.0+$", r"\1", name or document.path.stem)
    profile = sweep.keys.get("PROFILE", "")
    unnamed = ("PROFILE_NAME", sweep.keys.get("SOUNDING_GROUP_NAME", "").upper())
    station: Entries = {"station": [name], "line": "" if profile.upper() in unnamed else profile}
    fixed = "FIXED" in sweep.keys.get("ARRAY", "").upper()
    station["needs_loop_position"] = fixed and "COIL_LOCATION" not in sweep.keys
    if not (location := sweep.numbers("LOCATION", 2)):
        return station, None
    code = int(sweep.number("EPSG"))
    metre = 1.0 if code > 0 else units.metres(sweep.keys.get("LENGTH_UNITS") or "m")
    x, y, z = (value * metre for value in [*location, np.nan][:3])
    placeholder = (x, y) == (0, 0) or (x == 1 and y in (1, sweep.number("SOUNDING_NUMBER")))
    placeholder = placeholder or (x == 1 and f"{y:g}" == name)
    crs = f"EPSG:{code}" if code > 0 and not placeholder else None
    return {**station, "x": x, "y": y, "elevation": z, "placeholder": placeholder}, crs
