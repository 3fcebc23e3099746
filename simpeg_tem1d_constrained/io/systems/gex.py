"""Aarhus GEX files, which describe the system behind Workbench data."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..._utils.types import Floats
from ...errors import InputError
from ..file_contents import Keys, Parts
from ..number_parsing import numbers, with_decimal_points
from ..text_file import Document, at_line


class Channel(NamedTuple):
    """One ``[ChannelN]`` section."""

    name: str
    parts: Parts
    component: str
    gates: Floats  # centre, open and close in s, before the shift
    shift: float  # s
    first_gate: int  # of those to be used, from zero
    gate_count: int  # no gate from this one on is used
    front_gate: bool


class Geometry(NamedTuple):
    """A GEX file."""

    name: str
    channels: dict[int, Channel]


class _Section(dict[str, tuple[int, str]]):
    """Line number and text by lower-case key."""

    def text(self, key: str, default: str = "") -> str:
        return self.get(key.lower(), (0, ""))[1] or default

    def numbers(self, key: str, count: int) -> list[float]:
        """The first `count` numbers; nothing if the key is missing or empty."""
        if not (text := self.text(key)):
            return []
        with at_line(self[key.lower()][0]):
            return numbers(text, key, count)[:count]

    def number(self, key: str, default: float = 0.0) -> float:
        return (self.numbers(key, 1) or [default])[0]

    def rows(self, prefix: str, count: int) -> list[list[float]]:
        """The values of the numbered keys that start with `prefix`, in their order."""
        found = (re.fullmatch(rf"{re.escape(prefix.lower())}(\d{{1,9}})", key) for key in self)
        keys = sorted((int(match[1]), match[0]) for match in found if match)
        return [row for _, key in keys if (row := self.numbers(key, count))]


def recognises(document: Document) -> bool:
    """Whether this is a GEX file."""
    return bool(re.search(r"^[ \t]*\[General\]", document.head, re.I | re.M))


def read_gex(document: Document) -> Geometry:
    """Read the channels of a GEX file."""
    sections: dict[str, _Section] = {}
    section = _Section()
    for index, line in enumerate(with_decimal_points(document.text), 1):
        line = line.split("/")[0].strip()
        if title := re.fullmatch(r"\[(.*)\]", line):
            section = sections.setdefault(title[1].lower().replace(" ", ""), _Section())
        elif "=" in line:
            key, text = line.split("=", 1)
            section[key.strip().lower()] = (index, text.strip())
    channels: dict[int, Channel] = {}
    for title_text, section in sections.items():
        if numbered := re.fullmatch(r"channel(\d{1,9})", title_text):
            channel = _channel(sections.get("general", _Section()), section, numbered[1])
            if any(channel.name == other.name for other in channels.values()):
                channel = channel._replace(name=f"{channel.name}-{numbered[1]}")
            channels[int(numbered[1])] = channel
    if not channels:
        raise InputError("this GEX file has no [Channel1] section")
    return Geometry(str(document), channels)


def low_passes(pairs: Iterable[Iterable[float]]) -> list[Keys]:
    """Filters from Aarhus pairs of order and Hz, where an order below one is a damping factor."""
    filters: list[Keys] = []
    for order, cutoff in pairs:
        if 0 < order < 1 and cutoff > 0:
            filters.append({"cutoff": cutoff, "order": 2, "damping": order})
        elif order > 0 and cutoff > 0:
            filters.append({"cutoff": cutoff, "order": order})
    return filters


def _channel(general: _Section, own: _Section, number: str) -> Channel:
    moment, coil = own.text("TransmitterMoment"), int(own.number("RxCoilNumber", 1))
    if own.number("SystemResponseConvolution"):
        raise InputError(f"[Channel{number}]: SystemResponseConvolution is not supported")
    centre = np.array(general.numbers("TxCoilPosition1", 3) or [0.0, 0.0, 0.0])
    position = np.array(general.numbers(f"RxCoilPosition{coil}", 3) or centre)
    # GEX has z down, so y changes its sign too.
    loop: Keys = {"height": max(0.0, -float(centre[2]))}
    if corners := general.rows("TxLoopPoint", 2):
        loop["vertices"] = [[x, 0.0 - y] for x, y in corners]
    elif sides := general.numbers("TxLoopSides", 2):
        loop["size"] = sides
    elif (area := general.number("TxLoopArea")) > 0:
        loop["size"] = area**0.5
    filters = [general.numbers(f"RxCoilLPFilter{coil}", 2), own.numbers("TiBLowPassFilter", 2)]
    receiver = {
        "offset": [float(position[0] - centre[0]), float(centre[1] - position[1])],
        "height": max(0.0, -float(position[2])),
        "filters": low_passes(pair for pair in filters if pair),
    }
    points = general.rows(f"Waveform{moment}Point", 2) or general.rows("WaveformPoint", 2)
    if not points:
        raise InputError(f"[General] has no Waveform{moment}Point for [Channel{number}]")
    times, currents = (list(column) for column in zip(*points, strict=True))
    waveform: Keys = {"times": times, "currents": currents}
    frequency = own.number("RepFreq")
    one_pulse = min(currents) > -0.5 * max(currents) and currents[0] == currents[-1] == 0
    if one_pulse and frequency > 0 and times[-1] - times[0] <= 0.5 / frequency:
        waveform["frequency"] = frequency
    gates = general.rows(f"GateTime{moment}", 3) or general.rows("GateTime", 3)
    last = own.number("RemoveGatesFrom")
    component = own.text("ReceiverPolarizationXYZ", "z").lower()
    return Channel(
        (moment or number) + ("" if component == "z" else f"-{component}"),
        {"loop": loop, "receiver": receiver, "waveform": waveform},
        component,
        np.array(gates).reshape(-1, 3),
        own.number("GateTimeShift") + own.number("MeaTimeDelay"),
        int(min(own.number("RemoveInitialGates"), len(gates))),
        int(min(last - 1, len(gates))) if last > 0 else len(gates),
        own.number("FrontGateTime", -1.0) > 0,
    )
