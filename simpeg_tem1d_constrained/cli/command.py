"""What every command does beyond its own function."""

from typing import Any

from typer.core import TyperArgument, TyperCommand


class Command(TyperCommand):
    """Claims its output folder while it runs, and names arguments without Python's types.

    typer does not export the classes of `ctx` and `formatter`.
    """

    def invoke(self, ctx: Any) -> object:
        """Run the command, alone in its ``--out``."""
        if ctx.params.get("out") is None:
            return super().invoke(ctx)
        from .._utils.atomic import claimed

        with claimed(ctx.params["out"]):
            return super().invoke(ctx)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """The usage line."""
        return ["[OPTIONS]", *(name for name, _ in self._arguments())]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """The lists of arguments and of options."""
        options = [each for each in self.get_params(ctx) if not isinstance(each, TyperArgument)]
        records = [record for each in options if (record := each.get_help_record(ctx))]
        for heading, rows in (("Arguments", self._arguments()), ("Options", records)):
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)

    def _arguments(self) -> list[tuple[str, str]]:
        arguments = [each for each in self.params if isinstance(each, TyperArgument)]
        return [(each.metavar or str(each.name).upper(), each.help or "") for each in arguments]
