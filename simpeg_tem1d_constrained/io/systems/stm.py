"""Geoscience Australia's .stm files, each of which describes one channel."""

import re

import numpy as np

from ...errors import InputError
from ..file_contents import Assumption, HeaderKeys, Keys, unused
from ..number_parsing import number, numbers
from ..text_file import Document, FileError, at_line, located, open_document
from .channels import Channel, Geometry, measured_waveform

_SMALL_LOOP = 1.0  # m, in place of a dipole


def recognises(document: Document) -> bool:
    """Whether this is a .stm file."""
    return bool(re.search(r"^[ \t]*System[ \t]+Begin\b", document.head, re.I | re.M))


def read_stm(document: Document) -> Geometry:
    """Read the channel, which takes the file's name."""
    keys, lists = _parsed(document)

    def value(key: str, default: float) -> float:
        return number(keys.text(key.lower(), str(default)), key)

    if "time" not in keys.text("type", "time").lower():
        raise InputError("this system is not in the time domain")
    if keys.text("secondaryfieldnormalisation", "none").lower() != "none":
        raise InputError("data normalised by the primary field (ppm) are not supported")
    if name := keys.text("file"):
        listed = open_document(document.path.parent / name.replace("\\", "/"))
        with located(listed):
            rows = (line for line in listed.lines if re.match(r"\s*[-+.\d]", line))
            lists["waveformcurrent"] = [numbers(row, "the waveform", 2)[:2] for row in rows]
    for block in ("WaveFormCurrent", "WindowTimes"):
        if not lists.get(block.lower()):
            raise InputError(f"there are no numbers under {block}")
    opens, closes = np.array(lists["windowtimes"]).T
    if (count := value("NumberOfWindows", opens.size)) != opens.size:
        raise InputError(f"NumberOfWindows is {count:g}, but WindowTimes lists {opens.size}")

    text = "A .stm file does not place the receiver: it is at the loop's centre."
    notes = [Assumption(text, ["receiver.offset", "offsets"])]
    area = value("LoopArea", 1)
    radius = value("ModellingLoopRadius", 0)
    if radius <= 0:
        radius = max((abs(area) / np.pi) ** 0.5, _SMALL_LOOP)
        text = f"There is no ModellingLoopRadius; the loop is a circle of radius {radius:.3g} m."
        notes.append(Assumption(text, ["loop.size", "loop.radius", "loop.vertices"]))
    receiver: Keys = {"filters": _filters(keys)}
    if keys.text("outputtype", "dB/dt").lower() == "b":
        receiver["quantity"] = "b"
    waveform = _waveform(lists["waveformcurrent"], opens.min(), value("BaseFrequency", 0), notes)
    scale = area * value("NumberOfTurns", 1) * value("PeakCurrent", 1) * value("ZOutputScaling", 1)
    if not scale:
        raise InputError("LoopArea, NumberOfTurns, PeakCurrent and ZOutputScaling cannot be zero")
    shift = value("TimeShift", 0)
    channel = Channel(
        document.path.stem,
        {"loop": {"radius": radius}, "receiver": receiver, "waveform": waveform},
        np.c_[(opens + closes) / 2, opens, closes],
        notes + unused("keys of the .stm file", keys.unused),
        shift=shift,
        scale=scale,
    )
    return Geometry(str(document), {1: channel})


def _parsed(document: Document) -> tuple[HeaderKeys, dict[str, list[list[float]]]]:
    """The keys, and the pairs of numbers in each block, by their lower-case names."""
    keys, blocks = HeaderKeys(), []
    lists: dict[str, list[list[float]]] = {}
    for index, line in enumerate(document.lines, 1):
        line = line.split("//")[0].strip()
        if found := re.fullmatch(r"(\w+)\s+(begin|end)", line.lower()):
            if found[2] == "begin":
                blocks.append(found[1])
            elif not blocks or blocks.pop() != found[1]:
                raise FileError(f"{line!r} ends a block that is not open", index)
        elif "=" in line:
            key, text = (part.strip() for part in line.split("=", 1))
            keys[key.lower()] = text
        elif line and blocks and blocks[-1] in ("waveformcurrent", "windowtimes"):
            with at_line(index):
                lists.setdefault(blocks[-1], []).append(numbers(line, "each row", 2)[:2])
    if blocks:
        raise InputError(f"the block {blocks[-1]!r} has no End; is the file cut short?")
    return keys, lists


def _filters(keys: HeaderKeys) -> list[Keys]:
    """A filter of order n is n first-order stages here, not a Butterworth filter."""
    cutoffs = numbers(keys.text("cutofffrequency"), "CutOffFrequency")
    orders = numbers(keys.text("order"), "Order", len(cutoffs))
    if any(order not in range(9) for order in orders):
        raise InputError("each filter's Order must be a whole number up to 8")
    pairs = zip(cutoffs, orders, strict=False)
    return [{"cutoff": cutoff} for cutoff, order in pairs for _ in range(int(order))]


def _waveform(
    nodes: list[list[float]], first_gate: float, frequency: float, notes: list[Assumption]
) -> Keys:
    """The pulse that the gates follow, from a list of half a period or a whole one."""
    times, currents = np.array(nodes).T
    if frequency > 0 and np.ptp(times) > 0.75 / frequency:
        strong = np.abs(currents) > 0.3 * np.abs(currents).max()
        peak = np.flatnonzero(strong & (times <= first_gate)).max(initial=strong.argmax())
        off = np.flatnonzero(currents * currents[peak] <= 0)
        pulse = slice(off[off < peak].max(initial=0), off[off > peak].min(initial=times.size) + 1)
        times, currents = times[pulse], currents[pulse]
    flowing = np.flatnonzero(currents)
    if not flowing.size:
        raise InputError("the current under WaveFormCurrent is zero throughout")
    pulse = slice(max(flowing[0] - 1, 0), flowing[-1] + 2)
    times, currents = times[pulse], currents[pulse]
    for end in (0, -1):  # a measured current never quite reaches zero
        currents[end] *= abs(currents[end]) > 0.01 * np.abs(currents).max()
    waveform = measured_waveform(times.tolist(), currents.tolist(), frequency, notes)
    if frequency > 0 and "frequency" not in waveform:
        text = "The waveform is not one pulse within half a period, so it is not repeated."
        notes.append(Assumption(text, ["waveform.frequency"], warn=True))
    return waveform
