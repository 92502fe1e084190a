"""The list of commands, and how their errors reach the user."""

import sys
import warnings
from collections.abc import Sequence

import typer

from oltsp_lab.cli import adversary, audit, bench, generate, import_, run, solve, sweep, train

app = typer.Typer(
    help="Online routing with predictions.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (generate, import_, solve, run, train, bench, audit, adversary, sweep):
    app.command(module.__name__.rpartition(".")[2].rstrip("_"))(module.command)


def main(arguments: Sequence[str] | None = None) -> None:
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app(arguments, prog_name="oltsp")
    except Exception as error:
        from oltsp_gym.errors import InputError, StalledError

        if not isinstance(error, InputError | StalledError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
