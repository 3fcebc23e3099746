"""TEM-FAST 48 text exports: blocks of a header and a row per gate."""

import re

import numpy as np

from ..._utils.types import Floats, Texts
from ...errors import InputError
from ...processing.culling import BLANK, SATURATED
from ..file_contents import CLOCK_KEYS, RAMP_KEYS, Assumption, Parts, Reading, unused
from ..number_parsing import NUMBER, number
from ..text_file import Document, FileError, at_line
from ..units import to_seconds

_START = re.compile(r'^[\s"]*TEM-?FAST\s*48', re.I | re.M)
_GAP = r'[\s";=:]*'
# On-time plus off-time in ms for time ranges 1 to 9, by mains frequency; three quarters are on.
_CYCLE = {
    50: (0.31, 0.63, 1.25, 2.5, 5, 10, 30, 50, 90),
    60: (0.26, 0.52, 1.04, 2.08, 4.17, 8.33, 25, 41.67, 75),
}
# Turn-off in µs at 4 A by side in m, measured by Aigner, Werthmüller and Flores Orozco (2024).
_SIDES, _RAMPS = (1.5, 6.25, 12.5, 25, 100), (0.17, 0.45, 0.95, 1.5, 10)
_RAMP_AT_ONE_AMPERE = 0.87  # as a share of that at 4 A
_HALF_FIRST_GATE = 0.5  # µs
_DEAD = "dead time"
_NOTES = [
    Assumption("The header's deff is a dead time after the ramp; gates within it are not used."),
    Assumption(
        "TEM-FAST files hold no ramp; its length is taken from published measurements by loop "
        "size and current.",
        RAMP_KEYS,
    ),
    Assumption("TEM-FAST times count from the start of the ramp.", CLOCK_KEYS),
    *unused("keys and columns", ["Date", "Place", "Stacks", "AMPLIFER", "Comments", "Res"]),
]


def recognises(document: Document) -> bool:
    """Whether this is a TEM-FAST text export."""
    head = document.head.upper()
    return "T-LOOP" in head and ("#SET" in head or bool(_START.search(head)))


def read(document: Document) -> list[Reading]:
    """Read each block as one sounding."""
    lines = document.lines
    starts = [i for i, line in enumerate(lines) if _START.match(line)] or [0]
    blocks = list(zip(starts, [*starts[1:], len(lines)], strict=True))
    # A title above the first block may name the instrument too.
    titled = len(blocks) > 1 and "T-LOOP" not in "".join(lines[slice(*blocks[0])]).upper()
    return [_block(document, *block) for block in blocks[titled:]]


def _block(document: Document, start: int, stop: int) -> Reading:
    lines = document.lines
    titles = (i for i in range(start, stop) if re.match(r'[\s"]*channel\b', lines[i], re.I))
    with at_line(start + 1):
        if (title := next(titles, None)) is None:
            raise InputError("this sounding has no line of column names (Channel, Time, ...)")
        header = "\n".join(lines[start:title])
        transmitter = _field(header, r"T-LOOP\s*\(m\)", "T-LOOP")
        receiver = _field(header, r"R-LOOP\s*\(m\)", "R-LOOP")
        turns = _field(header, "TURN", "TURN")
        if not (1e-2 <= min(transmitter, receiver, turns) <= max(receiver, turns) <= 1e5):
            raise InputError("T-LOOP, R-LOOP and TURN must be sizes above zero")
        channel, parts = _system(header, transmitter, receiver, turns)
        x, y, z = (_field(header, rf"(?:Location:|\b){axis}\s*=", axis, 0.0) for axis in "xyz")
    rows = [_row(lines[i], i) for i in range(title + 1, stop) if lines[i].strip(' \t;,"')]
    if not rows:
        raise FileError("this sounding has no gates", title + 1)
    time, value, error = np.array(rows).T
    # A coincident loop's area is divided out later, so that a corrected size corrects the values.
    coincident = transmitter == receiver
    scale = turns**2 * (1.0 if coincident else receiver**2)
    gates = {
        "time": to_seconds(time, "us"),
        "value": value / scale,
        "error": error / scale,
        "area_power": -int(coincident),
        "channel": channel,
        "reason": _reasons(time, value, error, _field(header, "deff", "deff", 0.0), parts),
    }
    name = re.search(r'#Set[ \t;,"]*([^\t\n]*)', header, re.I)
    station = (name[1].strip(' ;,"') if name else "") or document.path.stem
    notes = list(_NOTES)
    if not coincident:
        text = "R-LOOP differs from T-LOOP: it is a small receiver at the centre, of TURN turns."
        notes.append(Assumption(text, ("receiver.offset", "receiver.coincident")))
    stations = {"station": [station], "x": x, "y": y, "elevation": z, "placeholder": x == y == 0}
    return Reading(stations, gates, {channel: parts}, notes)


def _reasons(time: Floats, value: Floats, error: Floats, dead_time: float, parts: Parts) -> Texts:
    """The gates that the instrument could not measure; times are in µs."""
    blank = (value == 0) & (error == 0)
    reason = np.full(time.size, "", dtype=object)
    if dead_time:
        reason[time - _HALF_FIRST_GATE < dead_time + 1e6 * parts["waveform"]["ramp"]] = _DEAD
    # A blank is an overload, so the larger signal before it was overloaded too.
    early = np.flatnonzero(blank[: time.size * 2 // 3])
    reason[: early.max(initial=0)] = SATURATED
    reason[blank] = BLANK
    return reason


def _field(header: str, pattern: str, name: str, default: float | None = None) -> float:
    found = re.search(rf"{pattern}{_GAP},?{_GAP}({NUMBER})", header, re.I)
    if found:
        return number(found[1], name)
    if default is None:
        raise InputError(f"the header of this sounding has no number for {name}")
    return default


def _system(header: str, side: float, receiver: float, turns: float) -> tuple[str, Parts]:
    """A name for the channel, and its system."""
    time_range = _field(header, "Time-Range", "Time-Range", 0.0)
    strong = _field(header, r"\bI\s*=", "I", 4.0) > 2.5
    # The turn-off follows the length of the cable; past the table it grows in proportion.
    cable = side * turns
    ramp = np.exp(np.interp(np.log(cable), np.log(_SIDES), np.log(_RAMPS)))
    ramp *= max(1.0, cable / _SIDES[-1]) * (1.0 if strong else _RAMP_AT_ONE_AMPERE)
    waveform = {"ramp": float(f"{ramp:.2g}e-6") if ramp < 99 else round(ramp) / 1e6,
                "time_zero": "ramp-start"}  # fmt: skip
    cycles = _CYCLE.get(int(_field(header, "FILTR", "FILTR", 50.0)), _CYCLE[50])
    if time_range in range(1, len(cycles) + 1):
        waveform["on_time"] = round(0.75e-3 * cycles[int(time_range) - 1], 9)
    name = f"{side:g}m" + (f"-{turns:g}turns" if turns != 1 else "")
    name += f"-{4 if strong else 1}A-range{time_range:g}"
    receiver_keys = {"coincident": side == receiver}
    return name, {"loop": {"size": side}, "receiver": receiver_keys, "waveform": waveform}


def _row(line: str, index: int) -> tuple[float, ...]:
    cells = line.replace(";", " ").replace('"', " ").split()
    if len(cells) < 4 or any(cell.endswith(",") for cell in cells):
        cells = line.replace(",", " ").split()  # commas part the cells, not the decimals
    with at_line(index + 1):
        if len(cells) < 5:
            raise InputError("a gate needs five numbers: Channel, Time, E/I, Err and Res")
        time, value, error = (
            number(cell, name)
            for cell, name in zip(cells[1:], ("Time", "E/I", "Err"), strict=False)
        )
        if error < 0:
            raise InputError("the error is negative")
    return time, value, error
