"""Options of the commands that draw resistivity."""

from typing import Annotated

import typer


def _checked(limits: tuple[float, float] | None) -> tuple[float, float] | None:
    """Refuse wrong limits before the work, not when it is drawn."""
    if not limits:
        return None
    from .._utils import checks

    return checks.bounds("--color-limits", limits)


ColorLimits = Annotated[
    tuple[float, float] | None,
    typer.Option(
        "--color-limits",
        "--colour-limits",
        metavar="LOW HIGH",
        callback=_checked,
        show_default=False,
        help="Ends of the figures' resistivity scale, in ohm m.  [default: from the values]",
    ),
]
