"""`read`: from files to soundings."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from .._utils import checks
from .._utils.columns import factorized, looked_up, shortened, uniform
from .._utils.text import some
from .._utils.types import PathLike
from ..errors import DataWarning, InputError
from ..processing import culling
from ..processing.plausibility import concerns
from ..survey.geometry import layout
from ..survey.soundings import DEFAULT_ERROR_FLOOR, GATE_TEXT, Soundings
from ..survey.system import System, system_from_dict
from ..survey.wire import Wire
from .coordinates import place_stations
from .detection import as_paths, read_sources
from .file_contents import Assumption, Entries, Reading
from .merge import Merged, distinct_names, merge
from .projecting import to_metres
from .systems.system_file import SystemFile, load_system
from .tables.edits_table import edited_by
from .text_file import located


def read(
    paths: PathLike | Sequence[PathLike],
    *,
    system: PathLike | Sequence[PathLike] | System | Mapping[str, object] | None = None,
    coordinates: PathLike | None = None,
    time_range: Sequence[float] | None = None,
    error_floor: float | None = None,
    cull: bool = True,
    keep: Sequence[str] = (),
    min_snr: float | None = None,
    edits: PathLike | None = None,
) -> Soundings:
    """Read TEM soundings from instrument files or tables.

    Parameters
    ----------
    paths : path or sequence of paths
        Files or folders. The format is recognised from the content: a table (CSV, text or
        xlsx), USF, TEM-FAST text, Zonge AVG, Workbench or TEMcompany XYZ, AarhusInv ``.tem`` or
        ASEG-GDF2. A folder's files are read in natural order, and its subfolders only if it has
        no files of its own. Each visible sheet of a workbook is a table. Repeated station names
        stay separate soundings, called ``name (2)`` or ``file:name``.
    system : path, dict or System, optional
        A ``system.toml`` or a dictionary of its keys, which overrides only the keys that it
        names; a GEX file, or a ``.stm`` file per channel, for exports and tables; or a list of
        both kinds. A `System` replaces the file's own. A table takes the ``system.toml`` beside
        it by default.
    coordinates : path, optional
        A table of station names with ``x`` and ``y`` or latitude and longitude, and perhaps
        ``elevation``, ``line``, ``loop_x`` and ``loop_y``.
    time_range : (float, float), optional
        Use only these gates, in s on the file's own clock.
    error_floor : float, default 0.03
        Smallest standard deviation, as a fraction of the value.
    cull : bool, default True
        Leave out bad gates. They stay in the arrays, each with its ``reason``.
    keep : sequence of str, default ()
        Culling rules to switch off: ``"blank"``, ``"ramp"``, ``"saturated"``, ``"ringing"``,
        ``"noise"`` or ``"sign"``.
    min_snr : float, default 1.5
        A decay ends where it stays below this many times the file's own errors. Unless it is
        given, `invert` may take those gates back.
    edits : path, optional
        An ``edits.csv``, as ``tem1d review`` writes it: gates to drop, to keep or to give larger
        errors. It overrules the culling, but not `time_range`.

    Returns
    -------
    Soundings
        Its ``assumptions`` list all that the files left open.

    Raises
    ------
    InputError
        For input that cannot be used; the message names the file, the place and the cause.
    """
    floor = DEFAULT_ERROR_FLOOR if error_floor is None else error_floor
    floor = checks.number("the error floor", floor, 0, 1)
    rules = culling.chosen_rules(cull, keep, min_snr)
    paths = as_paths(paths)
    user = load_system(system)
    places = None if coordinates is None else as_paths([coordinates])[0]
    edits = None if edits is None else as_paths([edits])[0]
    notes = [Assumption(text) for text in user.assumptions]
    readings = read_sources(paths, user, [places, edits], notes)
    merged = merge(readings, notes)
    notes += _unsettled(readings, user)
    del readings  # a large survey must not be held several times
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # they return among the concerns
        systems = _systems(merged, user, notes)
    crs = merged.crs
    of_places: list[Assumption] = []
    if places and place_stations(merged.stations, places, user, of_places):
        crs = None
        notes = [note for note in notes if "coordinates" not in note.settled_by]
    notes += of_places
    with located(some(paths, 2)):
        crs = to_metres(merged.stations, crs, user.crs, notes)
        reviewed = merged.gates.pop("reviewed", uniform(False, merged.gates["time"].size))
        if reviewed.any() and not reviewed.all():
            reviewed = reviewed[np.argsort(merged.gates["sounding"], kind="stable")]
        arrays = _arrays(merged, systems, user, notes)
        del merged
        soundings = Soundings(systems, **arrays, error_floor=floor, crs=crs)
        del arrays
        for item in systems.values():
            layout(soundings, item)  # refuses a loop that is impossibly far away
        soundings = culling.cull(soundings, rules, min_snr, reviewed=reviewed)
    if edits is not None:
        soundings, idle = edited_by(edits, soundings)
        notes += [Assumption(text, warn=True) for text in idle]
    notes += of_places
    with located(some(paths, 2)):
        if time_range is not None:
            soundings = soundings.within(time_range)
        notes += [
            Assumption(concern.text, warn=True)
            for concern in concerns(soundings)
            if not (concern.kind == "few gates" and reviewed.all())  # someone chose those
        ]
    for text in dict.fromkeys(note.text for note in notes if note.warn):
        warnings.warn(text, DataWarning, stacklevel=2)
    soundings.assumptions = tuple(dict.fromkeys(note.text for note in notes))
    return soundings


def _unsettled(readings: Sequence[Reading], user: SystemFile) -> list[Assumption]:
    """The readers' assumptions, less those that the system file makes needless."""
    return [
        note
        for reading in readings
        for note in reading.assumptions
        if not all(user.names_key(channel, note.settled_by) for channel in reading.systems)
    ]


def _systems(merged: Merged, user: SystemFile, notes: list[Assumption]) -> dict[str, System]:
    present = {name.casefold() for name in merged.systems}
    if absent := [name for name in user.channels if name.casefold() not in present]:
        text = (
            f"{user.name}: the data have no channel {some(map(repr, absent))}; their channels "
            f"are {some(map(repr, merged.systems), 12)}"
        )
        if not all(user.for_channel(name) for name in merged.systems):
            raise InputError(text)
        notes.append(Assumption(text + "."))
    systems = {}
    for name, own in merged.systems.items():
        parts = user.parts(name, own)
        source = merged.sources[name]
        place = f"{source} with {user.name}" if user.common or user.channels else source
        with located(f"{place}, channel {name!r}" if len(merged.systems) > 1 else place):
            if "loop" not in parts and not user.name:
                raise InputError(
                    "no loop is given; describe it in a system file (--system), under [loop] "
                    "with size, radius or vertices"
                )
            systems[name] = system_from_dict(parts)
    if steps := [
        name for name in systems if not user.parts(name, merged.systems[name]).get("waveform")
    ]:
        which = "" if len(steps) == len(systems) else f" for {some(steps)}"
        notes.append(Assumption(f"No waveform is given{which}: it is a step-off at time zero."))
    return systems


def _arrays(
    merged: Merged, systems: dict[str, System], user: SystemFile, notes: list[Assumption]
) -> Entries:
    """The stations and gates as `Soundings` takes them."""
    stations, gates = dict(merged.stations), dict(merged.gates)
    codes, channels = factorized(gates["channel"])
    sources = [systems[name].loop for name in channels]
    areas = np.array([np.nan if isinstance(item, Wire) else item.area for item in sources])
    scale = looked_up(areas, codes)
    if np.any(np.isnan(scale) & (gates.get("area_power", 0) != 0)):
        raise InputError("these values are scaled by a loop's area, which a grounded wire lacks")
    with np.errstate(over="ignore"):
        scale = shortened(scale) ** shortened(gates.pop("area_power", np.zeros(1)))
        gates["value"] = gates["value"] * scale * user.units.get("sign", 1)
        error = gates["error"] * scale
    if not (error > 0).any():
        notes.append(Assumption("The data have no errors of their own; the floor stands for them."))
    if not np.isnan(error).all():
        error = np.where(np.isnan(error) & ~np.isnan(gates["value"]), 0.0, error)
    gates["error"] = error
    for name in gates.keys() & {*GATE_TEXT, "width"}:
        # A column with one value is held once, and so are equal texts.
        codes, distinct = factorized(gates[name])
        if codes.min(initial=0) == 0:
            gates[name] = shortened(looked_up(distinct, codes))

    names = distinct_names(stations["station"], stations.get("line", ""), stations.pop("stem"))
    if (repeats := names != stations["station"]).any():
        notes.append(Assumption(f"Repeated names are separate soundings: {some(names[repeats])}."))
    unplaced = stations.pop("needs_loop_position", False) & np.isnan(stations.get("loop_x", np.nan))
    if np.any(unplaced) and not all(user.names_key(name, ["receiver.offset"]) for name in systems):
        text = (
            "This is a fixed-loop survey, but the loops' positions are not known: each receiver "
            "is taken to be at the centre. Give loop_x and loop_y with --coordinates."
        )
        notes.append(Assumption(text, warn=True))
    return {**gates, **stations, "station": names}
