"""The `switch-bench` command line."""

import os
import sys
from contextvars import copy_context
from typing import Annotated, Any

from typer import Exit, Option, Typer
from typer.core import TyperCommand, TyperGroup

from switch_bench.commands import COMMANDS
from switch_bench.output import print_problem, saying_when_it_compiles, show_warnings_briefly, tolerate_any_encoding
from switch_bench.startup import COMMAND, ONE_THREAD, collect_garbage_seldom, command_line, prefer_our_packages


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """A flag takes no value, so --help is to show no type beside it."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


class _Group(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


app = Typer(
    cls=_Group,
    help="Train agents to schedule a packet switch, and measure their gap: how far, in percent, their cost "
    "lies above the optimum. A slot is one time step. To score your own algorithm, begin with suite.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"switch-bench {version('switch-env')}")
        raise Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


for _name, _command in COMMANDS.items():
    app.command(_name, cls=_Command)(_command)


def _run_command() -> None:
    COMMAND.set(command_line())
    app(prog_name="switch-bench")


def main() -> None:
    """The entry point. Bad input exits 2 with one line, and no traceback."""
    os.environ.update(ONE_THREAD | os.environ)
    collect_garbage_seldom()
    tolerate_any_encoding()
    prefer_our_packages()
    show_warnings_briefly()
    try:
        with saying_when_it_compiles():
            copy_context().run(_run_command)
    except (ValueError, OSError, MemoryError) as error:
        from switch_env import SwitchError

        if isinstance(error, ValueError) and not isinstance(error, SwitchError):
            raise
        problem = "Out of memory; lower --max-memory or the size." if isinstance(error, MemoryError) else error
        print_problem("Error", problem)
        sys.exit(2)
