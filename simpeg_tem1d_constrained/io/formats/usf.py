"""Universal Sounding Format, as terraTEM, WalkTEM and sTEM write it."""

import re

import numpy as np

from ..._utils.types import Floats
from ...errors import InputError
from ...survey.waveform import last_peak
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
    gate_windows,
    unused,
)
from ..noise import noise_level, stack_repeats
from ..number_parsing import has_decimal_commas, with_decimal_points, words
from ..systems.gex import low_passes
from ..text_file import Document, FileError, at_line
from .usf_sweeps import Sweep, parse_sweeps, sweep_columns

# WalkTEM's turn-off in s in a 40 m square, below and above 3 A.
_WALKTEM_RAMPS, _WALKTEM_SIDE = (4e-6, 5.6e-6), 40.0
_COLUMNS = ("TIME", "VOLTAGE", "ERROR_BAR", "ST_DEV", "WIDTH", "TIMEOPEN", "TIMECLOSE", "MASK",
            "QUALITY")  # fmt: skip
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
            if len(words(sweep.text("LOOP_SIZE"))) == 1:
                raise FileError(
                    "with decimal commas LOOP_SIZE is ambiguous; put a "
                    "semicolon between its two sides",
                    sweep.line,
                )
    readings = [reading for sweeps in soundings if (reading := _sounding(sweeps, document))]
    if not readings:
        raise FileError("this sounding has only noise sweeps", soundings[0][0].line)
    notes, sweeps = readings[0].assumptions, [sweep for own in soundings for sweep in own]
    if len(readings) < len(soundings):
        notes.append(Assumption("Soundings that have only noise sweeps are left out."))
    for key, sweep, count in (
        ("SOUNDINGS", sweeps[0], len(soundings)),
        ("SWEEPS", sweeps[-1], len(soundings[-1])),
    ):
        if (stated := sweep.text(key)).isdecimal() and count < float(stated):
            text = f"{document}: fewer {key.lower()} than {key}; is it cut short?"
            notes.append(Assumption(text, warn=True))
    asked = {"USF", "SWEEP_NUMBER"}.union(*(sweep.asked for sweep in sweeps))
    notes += unused("keys", (key for sweep in sweeps for key in sweep.keys if key not in asked))
    notes += unused("columns", (n for sweep in sweeps for n in sweep.names if n not in _COLUMNS))
    return readings


def _sounding(sweeps: list[Sweep], document: Document) -> Reading | None:
    notes = [Assumption("USF times count from the start of the ramp.", CLOCK_KEYS)]
    groups: dict[tuple[str, str], list[tuple[Parts, Columns, Sweep]]] = {}
    quiet: list[tuple[Sweep, Columns]] = []
    for sweep in sweeps:
        table = sweep_columns(sweep)
        with at_line(sweep.line):
            if sweep.number("SWEEP_IS_NOISE"):
                notes.append(Assumption("Noise sweeps are left out."))
                quiet.append((sweep, table))
                continue
            own_count = len(sweeps) == 1 or "POINTS" in sweep.keys.maps[0]
            if own_count and len(sweep.rows) < sweep.number("POINTS"):
                text = f"{document}, line {sweep.line}: fewer gates than POINTS; is it cut short?"
                notes.append(Assumption(text, warn=True))
            parts = _system(sweep, notes)
            frequency = sweep.number("FREQUENCY")
            name = sweep.text("CHANNEL") or (f"{frequency:g}Hz" if frequency else "")
            # The ramp of a numbered channel is measured anew in each sweep, and varies a little.
            setup = (frequency, parts["receiver"]) if sweep.text("CHANNEL") else parts
            gates = _normalised(sweep, table, parts, notes)
        groups.setdefault((name, repr(setup)), []).append((parts, gates, sweep))
    if not groups:
        return None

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
            level = _noise(quiet, [member[2] for member in members], stack["time"], systems[name])
        if not np.isnan(level).all():
            stack["error"] = np.where(
                np.isnan(stack["value"]), np.nan, np.fmax(stack["error"], level)
            )
            notes.append(Assumption("No error is below the level of the noise sweeps."))
        if front_gate > 0:
            early = (stack["time"] < front_gate) & (stack["reason"] == "")
            stack["reason"][early] = _BEFORE_FRONT_GATE
            notes.append(FRONT_GATE)
        stacks.append({**stack, "channel": name, "area_power": first["area_power"]})
    with at_line(sweeps[0].line):
        stations, crs = _station(sweeps[0], document)
    return Reading(stations, concatenated(stacks, "time"), systems, notes, crs)


def _noise(
    quiet: list[tuple[Sweep, Columns]], stacked: list[Sweep], time: Floats, parts: Parts
) -> Floats:
    """The noise of the `stacked` sweeps in V/(A m²), from the noise sweeps of the same coil."""
    first = stacked[0]
    times, volts = [np.empty(0)], [np.empty(0)]
    for sweep, table in quiet:
        value = table["VOLTAGE"]
        unit = sweep.text("VOLTAGE_UNITS") or "V/AM2"
        alike = all(sweep.text(key) == first.text(key) for key in ("COIL_SIZE", "VOLTAGE_UNITS"))
        if alike and (value < 0).any() and (value > 0).any():  # one sign throughout is a decay
            # With no current to divide by, instruments write the voltage for one ampere.
            current = sweep.number("CURRENT") if units.value_unit(unit).per_ampere else 0.0
            stack = sweep.number("STACK_SIZE") or first.number("STACK_SIZE") or 1.0
            times.append(table["TIME"])
            volts.append(value * (current or 1.0) * abs(stack) ** 0.5)
    level = noise_level(np.concatenate(times), np.concatenate(volts), time)
    if np.isnan(level).all():
        return level
    factor, _ = _scale(first, parts, [])
    if units.value_unit(first.text("VOLTAGE_UNITS") or "V/AM2").per_ampere:
        factor /= first.number("CURRENT") or np.nan
    stacks = sum(max(sweep.number("STACK_SIZE", 1.0), 1.0) for sweep in stacked)
    return level * abs(factor) / stacks**0.5


def _system(sweep: Sweep, notes: list[Assumption]) -> Parts:
    metre = units.metres(sweep.text("LENGTH_UNITS") or "m")
    parts: Parts = {"receiver": {}}
    if sides := [side * metre for side in sweep.numbers("LOOP_SIZE", 1) if not np.isnan(side)]:
        parts["loop"] = {"size": [sides[0], sides[:2][-1]]}
    array = sweep.text("ARRAY").upper()
    if "SINGLE" in array or "COINCIDENT" in array:
        parts["receiver"]["coincident"] = True
    elif array and not re.search("LOOP|TEM", array):
        raise InputError(f"ARRAY is {array!r}; only loop TEM soundings can be read")
    elif any(offset := np.nan_to_num(sweep.numbers("COIL_LOCATION", 2)[:2]).tolist()):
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
    measured = sweep.numbers("TX_RAMP", 4)
    if len(measured) % 2:
        raise InputError("TX_RAMP must list pairs of time and current")
    nodes = np.reshape(measured, (-1, 2))
    if len(nodes := nodes[~np.isnan(nodes).any(axis=1)]) > 1:
        times, currents = nodes[:, 0].tolist(), (nodes[:, 1] / last_peak(nodes[:, 1]) + 0).tolist()
        if currents[0] != 0 and (on_time or frequency > 0):  # the turn-off alone is listed
            begin = min(-(on_time or 0.25 / frequency), times[0])
            times, currents = [begin, begin, *times], [0.0, currents[0], *currents]
        if currents[-1] != 0:
            times, currents = [*times, times[-1]], [*currents, 0.0]
        if min(currents) < -0.3:
            waveform = {}  # the earlier pulse is in the list
        return {**waveform, "times": times, "currents": currents}
    ramp = sweep.number("RAMP_TIME")
    maker = sweep.text("USF_WRITER_PROGRAM") + sweep.text("INSTRUMENT")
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


def _scale(sweep: Sweep, parts: Parts, notes: list[Assumption]) -> tuple[float, int]:
    """The factor from the sweep's values to V/(A m²), and the `area_power` that is left."""
    if not (name := sweep.text("VOLTAGE_UNITS")):
        name = "V/AM2"
        notes.append(Assumption("VOLTAGE_UNITS is missing, and is taken to be V/AM2.", warn=True))
    unit = units.value_unit(name)
    if unit.resistivity:
        raise InputError(f"VOLTAGE_UNITS is {name!r}, which is no unit of voltage")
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
    return factor, power


def _normalised(sweep: Sweep, table: Columns, parts: Parts, notes: list[Assumption]) -> Columns:
    """The sweep's gates in V/(A m²), as `stack_repeats` takes them."""
    factor, power = _scale(sweep, parts, notes)
    time, value = table["TIME"], table["VOLTAGE"]
    error = table.get("ERROR_BAR", table.get("ST_DEV", np.full(time.size, np.nan)))
    # Makers differ, and the file does not say: errors far above the values are percentages.
    absolute = "TERRATEM" in sweep.text("INSTRUMENT").upper()
    if not absolute and np.sum(error > 30 * np.abs(value)) > np.sum(error > 0) / 2:
        error = error * np.abs(value) / 100
        notes.append(Assumption("The errors are far above the values, so they are percentages."))
    width = table.get("WIDTH", time * 0)
    if "TIMEOPEN" in table and "TIMECLOSE" in table:
        time, between = gate_windows(time, table["TIMEOPEN"], table["TIMECLOSE"])
        width = np.where(between != 0, between, width)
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
    name = sweep.text("SOUNDING_NAME") or sweep.text("SOUNDING_NUMBER")
    name = re.sub(r"^(\d+)\.0+$", r"\1", name or document.path.stem)
    profile = sweep.text("PROFILE")
    unnamed = ("PROFILE_NAME", sweep.text("SOUNDING_GROUP_NAME").upper())
    station: Entries = {"station": [name], "line": "" if profile.upper() in unnamed else profile}
    fixed = "FIXED" in sweep.text("ARRAY").upper()
    station["needs_loop_position"] = fixed and not sweep.text("COIL_LOCATION")
    if not (location := sweep.numbers("LOCATION", 2)):
        return station, None
    code = int(sweep.number("EPSG"))
    metre = units.metres(sweep.text("LENGTH_UNITS") or "m")
    x, y, z = [*location, np.nan][:3]
    x, y, z = x + 0 * y, y + 0 * x, z * metre
    if code <= 0:
        x, y, station["in_metres"] = x * metre, y * metre, float(metre != 1)
    placeholder = (x, y) == (0, 0) or (x == 1 and y in (1, sweep.number("SOUNDING_NUMBER")))
    placeholder = placeholder or (x == 1 and f"{y:g}" == name)
    crs = f"EPSG:{code}" if code > 0 and not placeholder else None
    return {**station, "x": x, "y": y, "elevation": z, "placeholder": placeholder}, crs
