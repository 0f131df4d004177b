"""The `mecs` command. Heavy libraries are imported by the commands that need them."""

import errno
import sys
import warnings
from importlib import import_module
from importlib.metadata import version as installed_version
from typing import Annotated

import typer

from mecs_env import InputError, SolverError
from mecs_experiments.cli.terminal import tell

# In the order of the help. Each is a function in the module of the same name.
_COMMANDS = (
    *("evaluate", "solve", "front", "operate", "expand", "sweep", "init", "inspect", "import_"),
    *("benchmark", "report", "solvers", "train", "suite", "optima", "reproduce"),
)
# These come from a path that the user gave. Others, such as a full disk, are the machine's.
_BAD_PATH_ERRORS = (errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.EROFS, errno.ENAMETOOLONG)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for name in _COMMANDS:
    app.command(name.removesuffix("_"))(getattr(import_module(f"{__name__}.{name}"), name))


def _print_version(asked: bool) -> None:
    if asked:
        print(installed_version("mecs-gym"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Design and operate multi-energy parks, and compare the solvers that do."""


def main(arguments: list[str] | None = None) -> None:
    """Exit status 2 is bad input, 1 a failure of the machine or a solver, and 130 an interrupt."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"Warning: {message}")
        try:
            app(arguments, prog_name="mecs")
        except (InputError, SolverError, OSError) as error:
            tell(f"Error: {error}")
            is_bad_path = isinstance(error, OSError) and error.errno in _BAD_PATH_ERRORS
            sys.exit(2 if isinstance(error, InputError) or is_bad_path else 1)
