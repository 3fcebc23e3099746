"""``tem1d image``."""

from pathlib import Path
from typing import Annotated

import typer

from .figure_options import ColorLimits
from .options import Inputs, Out, Overwrite, Quiet, ReadOptions, printable, reads_data


def _traces(text: str, *names: str, metavar: str | None = None) -> typer.models.OptionInfo:
    return typer.Option(*names, metavar=metavar, help=f"Pseudo-seismic: {text}", show_default=False)


@reads_data
def image(
    inputs: Inputs,
    out: Out,
    reading: ReadOptions,
    kind: Annotated[
        str, typer.Option("--kind", metavar="KIND", help="late-time, all-time or pseudo-seismic.")
    ] = "all-time",
    windows: Annotated[
        int | None, _traces("time windows, 1 or 7.  [default: 1]", metavar="N")
    ] = None,
    background: Annotated[
        str | None,
        _traces("half-space to remove: top, none or ohm m.  [default: top]", metavar="WHICH"),
    ] = None,
    gain: Annotated[
        bool | None, _traces("balance the traces.  [default: gain]", "--gain/--no-gain")
    ] = None,
    suppress_multiples: Annotated[
        bool | None, _traces("subtract echoes of the strongest event.", "--suppress-multiples")
    ] = None,
    depth_model: Annotated[
        str | None,
        _traces("take depths from an inversion, or from one resistivity.", metavar="DIR|OHM_M"),
    ] = None,
    lateral_weight: Annotated[
        float | None, _traces("couple neighbouring traces, 0 to 100.  [default: 0]", metavar="A")
    ] = None,
    operator_error: Annotated[
        float | None, _traces("extra misfit per unit of trace.  [default: 0]", metavar="ZETA")
    ] = None,
    errors: Annotated[
        str | None, _traces("auto or stated.  [default: auto]", metavar="RULE")
    ] = None,
    max_depth: Annotated[
        float | None, typer.Option(metavar="M", help="Depth shown in the figures.")
    ] = None,
    slices: Annotated[
        list[float] | None,
        typer.Option("--slice", metavar="M", help="Depth of a slice; give it once for each."),
    ] = None,
    color_limits: ColorLimits = None,
    figures: Annotated[bool, typer.Option(help="Draw the figures.")] = True,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Image without inverting: apparent resistivity or pseudo-seismic traces."""
    from ..api.image import image as run_image
    from ..output.image_folder import IMAGE_FILE, check_image_folder, gates_left_out
    from ..result.result import load

    sources = reading.files(inputs)
    check_image_folder(out, overwrite, sources)
    model = _number_or_text(depth_model)
    imaged = run_image(
        reading.read(inputs),
        kind,
        windows=windows,
        background=_number_or_text(background),
        gain=gain,
        suppress_multiples=suppress_multiples,
        depth_model=load(Path(model)) if isinstance(model, str) else model,
        lateral_weight=lateral_weight,
        operator_error=operator_error,
        errors=errors,
    )
    imaged.save(
        out,
        overwrite=overwrite,
        figures=figures,
        max_depth=max_depth,
        slices=slices or None,
        color_limits=color_limits,
        _inputs=sources,
    )
    if not quiet:
        left_out = gates_left_out(imaged)
        used = imaged.reason.size - sum(left_out.values())
        typer.echo(
            f"Wrote {out / IMAGE_FILE}: {kind}, {len(imaged.soundings):,} stations, "
            f"{used:,} of {imaged.reason.size:,} gates"
        )
        for reason, count in left_out.items():
            typer.echo(f"  {count:,} left out: {printable(reason)}")


def _number_or_text(text: str | None) -> float | str | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return text
