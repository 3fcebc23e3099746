"""What the page is sent, as JSON."""

import numpy as np

from .._utils.types import Floats
from ..appraisal.queries import resolved_resistivity, shared_doi, shown_depth
from ..inversion.options import COUPLED, FLAGS, METHODS
from ..output import station_payload as payload
from ..output.result_tables import error_notes
from ..parameters import DRAWN
from ..plotting import style
from ..plotting.along_line import column_edges
from ..processing.edits import DROPPED
from ..survey.lines import Line, find_lines
from ..survey.positions import ground_elevation
from ..survey.soundings import Soundings, gates_of
from .decisions import KEPT, RAISED
from .requests import RULES
from .session import Review, State

MAX_SHOWN = 400  # stations at a time; a longer line is shown in parts

_SETTINGS = ("method", "model", "lateral_weight", *RULES)
_STEPS_LISTED = 100
_LONE_WIDTH = 10.0  # m, of the column of a station that is a line of its own


class Layout:
    """The lines, and all else of the page's geometry that no edit changes."""

    def __init__(self, soundings: Soundings) -> None:
        self.lines = [part for whole in find_lines(soundings) for part in _parts(whole)]
        self.ground = ground_elevation(soundings)


def _parts(whole: Line) -> list[Line]:
    pieces = np.array_split(np.arange(whole.stations.size), -(-whole.stations.size // MAX_SHOWN))
    name = f"Line {whole.name}" if whole.name else "Section"
    name += "" if whole.located else ", without positions"
    return [
        Line(
            f"{name}, part {number} of {len(pieces)}" if pieces[1:] else name,
            whole.stations[piece],
            whole.distance[piece],
            whole.located,
        )
        for number, piece in enumerate(pieces, start=1)
    ]


def survey(review: Review, layout: Layout) -> dict[str, object]:
    """What stays the same throughout."""
    read = review.read
    return {
        "arrays": payload.packed(payload.map_positions(read, np.arange(len(read)))),
        "names": read.station.tolist(),
        "lines": [{"name": each.name, "stations": each.stations.tolist()} for each in layout.lines],
        "methods": METHODS,
        "coupled": COUPLED,
        "models": FLAGS["model"].choices,
        "rules": {name: FLAGS[name].choices for name in RULES},
        "quantities": {
            "resistivity": "Resistivity (Ω·m)",
            "factor": "Error (factor)",
            **{p.name: p.label for p in DRAWN},
        },
        "limits": review.project.color_limits,
        "byEdit": [DROPPED, KEPT, RAISED],
        "assumptions": read.assumptions,
    }


def status(review: Review) -> dict[str, object]:
    """What is going on, and what has been done; ``revision`` changes when the lines do."""
    with review.lock:
        state, journal, options = review.state, review.journal, review.options
        result, used = state.result, state.held.used
        return {
            "news": review.news,
            "revision": state.revision,
            "busy": review.busy,
            "problem": review.problem,
            "saved": review.is_saved,
            "steps": [
                str(step[0]) + (f", and {len(step) - 1} more" if step[1:] else "")
                for step in journal.done[-_STEPS_LISTED:]
            ],
            "stepCount": len(journal.done),
            "canRedo": bool(journal.undone),
            "command": review.project.command(options),
            "chosen": {name: options.get(name) for name in _SETTINGS},
            "used": {} if result is None else result.settings,
            "summary": f"{used.sum():,} of {used.size:,} gates"
            + ("" if result is None else f", RMS {result.rms:.2f}"),
            "warnings": [*state.idle, *(() if result is None else result.warnings)],
            "errorNotes": [] if result is None else error_notes(result.noise),
        }


def line(state: State, layout: Layout, number: int) -> dict[str, object]:
    """One line's stations, and what the map and the colours need of the whole survey."""
    shown, result, count = layout.lines[number], state.result, len(state.held)
    ground = layout.ground[shown.stations]
    has_ground = shown.located and bool(np.nan_to_num(state.held.elevation[shown.stations]).any())
    rms: Floats = np.full(count, np.nan) if result is None else result.station_rms
    worst = np.arange(count) if result is None else payload.worst_first(result)
    gates = gates_of(state.held, shown.stations)
    arrays = {
        "distance": shown.distance,
        "edges": column_edges(shown.distance, _LONE_WIDTH if shown.located else 1.0),
        "ground": ground * has_ground,
        "surveyRms": rms.astype("<f4"),
        "worst": worst.astype("<u4"),
        "gateNumber": gates.astype("<u4"),
        "stated": state.stated[gates].astype("<f8"),
    }
    scales: dict[str, object] = {"misfitScale": payload.misfit_scale(rms)}
    if result is not None:
        arrays["sharedDoi"] = shared_doi(result)[shown.stations]
        norm = style.log_norm(resolved_resistivity(result))
        scales |= {"depth": shown_depth(result), "limits": [norm.vmin, norm.vmax]}
    return {
        "revision": state.revision,
        "stations": payload.station_payload(state.held, result, state.remarks, shown.stations),
        "arrays": payload.packed(arrays),
        "located": shown.located,
        "hasGround": has_ground,
        **scales,
    }
