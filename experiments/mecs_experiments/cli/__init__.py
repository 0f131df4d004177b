"""The `mecs` command. Heavy libraries are imported by the commands that need them."""

import errno
import functools
import sys
import warnings
from collections import Counter
from importlib import import_module
from importlib.metadata import version as installed_version
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from mecs_env import InputError, SolverError
from mecs_experiments.cli.terminal import tell

# In the order of the help. Each is a function in the module of the same name.
_COMMANDS = (
    *("evaluate", "solve", "front", "operate", "expand", "sweep", "init", "inspect", "import_"),
    *("benchmark", "report", "solvers", "train", "suite", "optima", "reproduce"),
)
# These come from a path that the user gave. Others, such as a full disk, are the machine's.
_BAD_PATH_ERRORS = (errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.EROFS, errno.ENAMETOOLONG)


class _Command(TyperCommand):
    """A command that warns of an option which is given twice, though it takes one value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            takes_one_value = option.param_type_name == "option" and not option.multiple
            if count > 1 and takes_one_value and not getattr(option, "is_bool_flag", False):
                tell(f"Warning: {option.opts[0]} is given {count} times, but takes one value; only the last counts")
            elif count > 1 and option.secondary_opts and {*option.opts, *option.secondary_opts} <= set(args):
                tell(f"Warning: {option.opts[0]} and {option.secondary_opts[0]} are both given; only the last counts")
        return super().parse_args(ctx, args)


app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for name in _COMMANDS:
    app.command(name.removesuffix("_"), cls=_Command)(getattr(import_module(f"{__name__}.{name}"), name))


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
        tell_once = functools.cache(tell)  # a case may be read twice, for its typical days and for its year
        warnings.showwarning = lambda message, *_, **__: tell_once(f"Warning: {message}")
        try:
            app(arguments, prog_name="mecs")
        except (InputError, SolverError, OSError) as error:
            tell(f"Error: {error}")
            is_bad_path = isinstance(error, OSError) and error.errno in _BAD_PATH_ERRORS
            sys.exit(2 if isinstance(error, InputError) or is_bad_path else 1)
