"""Names, arguments, flags and file columns that every later release must keep.

Each is a line of public_surface.txt. Add lines for what is new; never change or remove one.
"""

import inspect
from pathlib import Path

import typer
from command import run
from surface import PINNED, columns, pinned

import simpeg_tem1d_constrained as tem
from simpeg_tem1d_constrained.cli.app import app


def arguments(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            marks = {each.KEYWORD_ONLY: "", each.VAR_KEYWORD: "**"}
            default = "" if each.default is each.empty else f"={each.default!r}"
            yield f"{name}({marks.get(each.kind, f'{place}: ')}{each.name}{default})"


def python_names():
    for name in tem.__all__:
        item = getattr(tem, name)
        if inspect.isclass(item) and issubclass(item, Exception):
            yield f"{name} < {', '.join(base.__name__ for base in item.__bases__)}"
            continue
        made_for_users = item in (tem.Result, tem.Ensemble, tem.Check3D)
        yield from [name] if made_for_users else arguments(name, item)
        ours = [kind for kind in getattr(item, "__mro__", ()) if tem.__name__ in kind.__module__]
        members = {n for kind in ours for n in (*vars(kind), *inspect.get_annotations(kind))}
        for member in (member for member in members if not member.startswith("_")):
            value = getattr(item, member, None)
            called = inspect.isfunction(value) or inspect.ismethod(value)
            yield from arguments(f"{name}.{member}", value) if called else [f"{name}.{member}"]


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for each in command.params:
            for flag in (*each.opts, *each.secondary_opts):
                usage = "required" if each.required else f"default {each.default}"
                yield f"tem1d {name} {flag}, {usage}"


def test_the_public_surface_is_the_pinned_one(demo, tmp_path):
    found = {*python_names(), *flags(), *columns(demo, "invert:")}
    for name, *options in (
        ["image", "--no-figures", "--kind", "all-time"],
        ["image", "--no-figures", "--kind", "pseudo-seismic"],
        ["compare", "--method", "occam,lci", "--layers", "10"],
    ):
        out = tmp_path / options[-1]
        assert run(name, demo / "data.csv", *options, "--out", out).status == 0
        found.update(columns(out, f"{options[-1] if name == 'image' else name}:"))
    ensemble = tem.load(Path(__file__).with_name("fixtures") / "ensemble_format_1.nc")
    ensemble.save(tmp_path / "sample", below=20)
    found.update(columns(tmp_path / "sample", "sample:"))
    found |= pinned("check-3d:")  # those are compared where a check is run
    (tmp_path / PINNED.name).write_text("\n".join(sorted(found)) + "\n", encoding="utf-8")
    assert not pinned() - found, "these were promised"
    assert not found - pinned(), f"pin these, or make them private; see {tmp_path / PINNED.name}"
