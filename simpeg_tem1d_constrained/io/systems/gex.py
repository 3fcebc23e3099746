"""Aarhus GEX files, which describe the system behind Workbench data."""

import re
from collections.abc import Iterable

import numpy as np

from ...errors import InputError
from ..file_contents import FRONT_GATE, HeaderKeys, Keys, unused
from ..number_parsing import numbers, with_decimal_points
from ..text_file import Document, at_line
from .channels import Channel, Geometry, aarhus_polygon, measured_waveform


class _Section(HeaderKeys):
    """The text by lower-case key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, tuple[int, str]] = {}  # of each key, and its spelling

    def text(self, key: str, default: str = "") -> str:
        return super().text(key.lower(), default)

    def numbers(self, key: str, count: int) -> list[float]:
        """The first `count` numbers; nothing if the key is missing or empty."""
        if not (text := self.text(key)):
            return []
        with at_line(self.lines[key.lower()][0]):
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
        line = re.split("[/#]", line)[0].replace('"', "").strip()
        if title := re.fullmatch(r"\[(.*)\]", line):
            section = sections.setdefault(title[1].lower().replace(" ", ""), _Section())
        elif "=" in line:
            key, text = line.split("=", 1)
            section[key.strip().lower()] = text.strip()
            section.lines[key.strip().lower()] = (index, key.strip())
    channels: dict[int, Channel] = {}
    for title_text, section in sections.items():
        if numbered := re.fullmatch(r"channel(\d{1,9})", title_text):
            channel = _channel(sections.get("general", _Section()), section, numbered[1])
            if any(channel.name == other.name for other in channels.values()):
                channel = channel._replace(name=f"{channel.name}-{numbered[1]}")
            channels[int(numbered[1])] = channel
    if not channels:
        raise InputError("this GEX file has no [Channel1] section")
    left = [section.lines[key][1] for section in sections.values() for key in section.unused]
    notes = unused("keys of the GEX file", left)
    channels = {n: item._replace(notes=[*item.notes, *notes]) for n, item in channels.items()}
    return Geometry(str(document), channels)


def missing_gex(maker: str, document: Document) -> InputError:
    """The error for data that came without their GEX file."""
    beside = sorted(path.name for path in document.path.parent.glob("*.[gG][eE][xX]"))
    hint = f" (beside it: {', '.join(beside[:3])})" if beside else ""
    return InputError(f"{maker} data need the survey's GEX file; give it with --system{hint}")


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
    offset = [float(position[0] - centre[0]), float(centre[1] - position[1])]
    notes = [FRONT_GATE] if own.number("FrontGateTime") > 0 else []
    if corners := general.rows("TxLoopPoint", 2):
        outline, offset = aarhus_polygon(corners, centre, position, notes)
        loop |= outline
    elif sides := general.numbers("TxLoopSides", 2):
        loop["size"] = sides
    elif (area := general.number("TxLoopArea")) > 0:
        loop["size"] = area**0.5
    filters = [general.numbers(f"RxCoilLPFilter{coil}", 2), own.numbers("TiBLowPassFilter", 2)]
    receiver = {
        "offset": offset,
        "height": max(0.0, -float(position[2])),
        "filters": low_passes(pair for pair in filters if pair),
    }
    points = general.rows(f"Waveform{moment}Point", 2) or general.rows("WaveformPoint", 2)
    if not points:
        raise InputError(f"[General] has no Waveform{moment}Point for [Channel{number}]")
    times, currents = (list(column) for column in zip(*points, strict=True))
    waveform = measured_waveform(times, currents, own.number("RepFreq"), notes)
    gates = general.rows(f"GateTime{moment}", 3) or general.rows("GateTime", 3)
    last = own.number("RemoveGatesFrom")
    component = own.text("ReceiverPolarizationXYZ", "z").lower()
    return Channel(
        (moment or number) + ("" if component == "z" else f"-{component}"),
        {"loop": loop, "receiver": receiver, "waveform": waveform},
        np.array(gates).reshape(-1, 3),
        notes,
        component,
        shift=own.number("GateTimeShift") + own.number("MeaTimeDelay"),
        in_use=slice(
            max(int(own.number("RemoveInitialGates")), 0), int(last) - 1 if last >= 1 else None
        ),
        current=own.number("TxApproximateCurrent"),
    )
