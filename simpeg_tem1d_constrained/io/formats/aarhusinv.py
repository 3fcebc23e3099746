"""AarhusInv ``.tem`` and ``.fwr`` files: one sounding with its whole system."""

import re

import numpy as np

from ...errors import InputError
from ...survey.waveform import last_peak
from ..file_contents import (
    FRONT_GATE,
    Assumption,
    Entries,
    HeaderKeys,
    Keys,
    Parts,
    Reading,
    gate_windows,
    unused,
)
from ..number_parsing import NUMBER, number, numbers, with_decimal_points
from ..systems.channels import aarhus_polygon
from ..systems.gex import low_passes
from ..text_file import Document, FileError, at_line
from ..units import from_late_time

_RECTANGLE, _CIRCLES, _COINCIDENT, _POLYGONS = 7, (12, 13), 14, (72, 73)
_DBDT, _LATE_TIME = 3, 4
_FIELD, _STEP, _PIECEWISE = 0, 1, 3
_GAP = r"[ \t,]+"
_START = re.compile(
    rf"^[ \t]*\d+{_GAP}[123][ \t]*(?:!.*)?\n\s*(?:{NUMBER}[ \t]+){{5}}{NUMBER}[ \t]*(?:!.*)?$", re.M
)


class _Lines:
    """The lines of numbers, taken one by one."""

    def __init__(self, lines: list[str], start: int) -> None:
        cut = ((i + 1, lines[i].split("!")[0]) for i in range(start, len(lines)))
        self.left = [(index, line) for index, line in cut if line.strip()][::-1]
        self.index = start + 1

    def take(self, what: str, count: int) -> list[float]:
        if not self.left:
            raise FileError(f"the file ends before {what}", self.index)
        self.index, line = self.left.pop()
        with at_line(self.index):
            return numbers(line, what, count)

    def at_time(self) -> bool:
        """Whether the next line is a lone time, and not the count that begins a filter."""
        return bool(
            self.left and re.fullmatch(r"\s*[+-]?\d*[.eEdD][\d.eEdD+-]*\s*", self.left[-1][1])
        )

    def refuse(self, cause: str) -> InputError:
        return FileError(f"{cause}", self.index)


def recognises(document: Document) -> bool:
    """Whether a label is followed by a source type and six coordinates."""
    found = _START.search(document.head[:20_000])
    return bool(found and document.head[: found.start()].strip().count("\n") < 4)


def read(document: Document) -> list[Reading]:
    """Read the sounding, with a channel for each pair of waveform and filter."""
    found = _START.search(document.head)
    before = document.head[: found.start() if found else 0]
    label = HeaderKeys()
    label.update(
        (key.lower(), text.strip()) for key, text in re.findall(r"(\w+)=([^;\n]*)", before)
    )
    lines = _Lines(with_decimal_points(document.text), before.count("\n"))
    source, component = lines.take("the source type", 2)[:2]
    if component != 3:
        raise lines.refuse("only the z component (3) is read from AarhusInv files")
    transmitter, position = np.reshape(lines.take("the positions", 6)[:6], (2, 3)).tolist()
    notes: list[Assumption] = []
    if source in _POLYGONS:
        count = int(lines.take("the number of corners", 1)[0])
        corners = [lines.take("a corner", 2)[:2] for _ in range(count)]
        loop, offset = aarhus_polygon(corners, np.array(transmitter), np.array(position), notes)
    else:
        loop = _loop(lines, source)
        # The file has z down, so y changes its sign too.
        offset = [position[0] - transmitter[0], transmitter[1] - position[1]]
    receiver: Keys = {"coincident": True} if source == _COINCIDENT else {"offset": offset}
    transform = lines.take("the data transforms", 3)[0]
    if transform not in (_DBDT, _LATE_TIME):
        raise lines.refuse(f"data transform {transform:g} is not read; 3 (dB/dt) and 4 are")
    kind, waveforms = _waveforms(lines)
    if kind == _FIELD:
        receiver["quantity"] = "b"
    filters = _filters(lines, notes)

    systems: dict[str, Parts] = {}
    rows: list[tuple[float, ...]] = []
    channels = []
    while lines.left or not rows:
        time, value, error, *rest = lines.take("a gate", 3)
        pulse, passed = [*rest, 1, 1][:2]
        if pulse not in waveforms or (passed not in filters and len(filters) > 1):
            raise lines.refuse(f"there is no waveform {pulse:g} or no filter {passed:g}")
        if error < 0:
            raise lines.refuse("the error is negative")
        if transform == _LATE_TIME:
            if min(time, abs(value)) < 1e-30:
                raise lines.refuse("an apparent resistivity needs a time and a value above zero")
            value, error = float(from_late_time(np.array(time), np.array(value))), 1.5 * error
        rows.append(
            (time, value, abs(value) * error, *(rest[2:4] if len(rest) > 3 else (time, time)))
        )
        several = len(waveforms) > 1 or len(filters) > 2
        name = label.text("segno", "1") + (f"-{pulse:g}-{passed:g}" if several else "")
        channels.append(name)
        systems[name] = {
            "loop": loop,
            "receiver": {**receiver, "filters": filters.get(passed, [])},
            "waveform": waveforms[pulse],
        }
    times, values, errors, opens, closes = np.array(rows).T
    gates: Entries = {"value": values, "error": errors, "area_power": int(transform == _LATE_TIME)}
    gates["time"], gates["width"] = gate_windows(times, opens, closes)
    for name, parts in systems.items():
        currents = parts["waveform"].get("currents")
        usual = np.median(values[np.array(channels) == name]) > 0
        if currents and usual and last_peak(currents) < 0:
            parts["waveform"] = {**parts["waveform"], "currents": [0.0 - c for c in currents]}
            notes.append(
                Assumption("The waveform is turned over, so that its last pulse is positive.")
            )
    stations = {
        "station": [label.text("sondno") or document.path.stem],
        "line": label.text("lineno", ""),
        "loop_height": max(0.0, -transmitter[2]),
        "receiver_height": max(0.0, -position[2]),
    }
    with at_line(1):
        for key, name in (("xutm", "x"), ("yutm", "y"), ("elevation", "elevation")):
            stations[name] = number(label.text(key, ""), key, missing=True)
    joins_by = ("line", "x", "y") if label.text("xutm") else ()
    notes += unused("keys of the label", label.unused)
    return [Reading(stations, {**gates, "channel": channels}, systems, notes, joins_by=joins_by)]


def _loop(lines: _Lines, source: float) -> Keys:
    if source == _RECTANGLE:
        return {"size": lines.take("the loop's sides", 2)[:2]}
    if source in (*_CIRCLES, _COINCIDENT):
        return {"radius": lines.take("the loop's radius", 1)[0]}
    raise lines.refuse(f"source type {source:g} is not read; 7, 12, 13, 14, 72 and 73 are")


def _waveforms(lines: _Lines) -> tuple[float, dict[float, Keys]]:
    """The waveform type, and the waveforms by their numbers."""
    kind, count = [*lines.take("the waveform type", 1), 1][:2]
    if kind in (_FIELD, _STEP):
        return kind, {1: {}}
    if kind != _PIECEWISE:
        raise lines.refuse(f"waveform type {kind:g} is not read; 0, 1 and 3 are")
    waveforms: dict[float, Keys] = {}
    for index in range(1, int(count) + 1):
        segments, *values = lines.take("a waveform", 5)
        if len(values) != 4 * segments:
            raise lines.refuse(
                f"{segments:g} segments need {4 * segments:g} numbers, not {len(values)}"
            )
        times, currents = np.reshape(values, (-1, 2, 2)).transpose(1, 0, 2).reshape(2, -1).tolist()
        nodes = list(zip(times, currents, strict=True))
        nodes = [
            node for node, before in zip(nodes, [None, *nodes], strict=False) if node != before
        ]
        waveforms[index] = {"times": [t for t, _ in nodes], "currents": [c for _, c in nodes]}
    return kind, waveforms


def _filters(lines: _Lines, notes: list[Assumption]) -> dict[float, list[Keys]]:
    """The low-pass filters by their numbers; number 0 has none."""
    count, front_gate = [*lines.take("the number of filters", 1), 0][:2]

    def pair() -> list[Keys]:
        stages, *values = lines.take("a low-pass filter", 1)
        if len(values) < 2 * stages:
            raise lines.refuse(f"{stages:g} filters need an order and a frequency each")
        if lines.take("a high-pass filter", 1)[0] > 0:
            raise lines.refuse("high-pass filters are not supported")
        values = values[: 2 * max(int(stages), 0)]
        return low_passes(zip(values[::2], values[1::2], strict=True))

    def behind_gate() -> list[Keys]:
        lines.take("the front gate's time", 1)
        return pair()

    filters: dict[int, list[Keys]] = {}
    after: dict[int, list[Keys]] = {}
    for index in range(1, int(count) + 1):
        filters[index] = pair()
        if front_gate and index < count and lines.at_time():
            after[index] = behind_gate()
    if front_gate:
        # Each filter has its own time and second pair; some files list them last, or only once.
        shared = None
        for index in (index for index in filters or [1] if index not in after):
            shared = after[index] = behind_gate() if shared is None or lines.at_time() else shared
        filters = {index: filters.get(index, []) + own for index, own in after.items()}
        notes.append(FRONT_GATE)
    return {float(index): own for index, own in {0: [], **filters}.items()}
