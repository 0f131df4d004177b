"""What the commands share: options, printing and progress. Only results go to standard output."""

import json
import os
import re
import sys
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box, progress
from rich import table as rich_table
from rich.console import Console

from mecs_env import InputError
from mecs_env.support import Table, finite, write_atomic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CaseArgument = Annotated[
    str, typer.Argument(metavar="CASE", help="A bundled name (paper, district, suite/01) or a case file.")
]
Scenario = Annotated[
    int | None, typer.Option(min=1, max=4, help="The paper's scenario. Default: all the case's targets.")
]
MipGap = Annotated[
    float | None,
    typer.Option(help="For exact: solve the designs that could still win as MILPs, to this gap, as 0.001."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of tables.")]
Force = Annotated[bool, typer.Option("--force", help="Replace files that exist.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Processes. Default: one a core.")]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting. Repeat for more.")]
Track = Annotated[list[str] | None, typer.Option(help="tensorboard, mlflow or wandb. Repeat for more.")]
ScheduleFile = Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Write the dispatch, a row a step.")]
TimeLimit = Annotated[float, typer.Option(min=0, help="Seconds for each proof.")]

_PICTURES = ("png", "svg", "pdf")
_PIPE_WIDTH = 10_000  # characters, so that a table that goes to a file or a pipe is never folded
_STDOUT_DESCRIPTOR = 1
_STDERR_DESCRIPTOR = 2


def _printable(text: str) -> str:
    """Replace control characters, by which a name in a user's file could command the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def tell(text: str) -> None:
    """Print a warning or an error."""
    print(_printable(text), file=sys.stderr)


def show(as_json: bool, data: Mapping[str, Any], *parts: Table | str) -> None:
    """Print a command's result: `data` as JSON, or else the parts for people. Empty tables are left out."""
    if as_json:
        print(json.dumps(finite(data), indent=1))
        return
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    for part in parts:
        if isinstance(part, str):
            console.print(_printable(part), soft_wrap=True)
        elif part.rows:
            console.print(_drawn(part))


def _drawn(table: Table) -> rich_table.Table:
    drawn = rich_table.Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column, name in enumerate(table.header):
        drawn.add_column(_printable(name), justify="left" if table.holds_words(column) else "right", overflow="fold")
    for row in table.rows:
        drawn.add_row(*map(_printable, row))
    return drawn


@contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep standard output for the results, also from native code and from loggers that hold on to it."""
    stdout = sys.stdout
    stdout.flush()
    saved_descriptor = os.dup(_STDOUT_DESCRIPTOR)
    os.dup2(_STDERR_DESCRIPTOR, _STDOUT_DESCRIPTOR)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        stdout.flush()
        os.dup2(saved_descriptor, _STDOUT_DESCRIPTOR)
        os.close(saved_descriptor)


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int | None], None]]:
    """Give a function of a task's name, its units done and its units in all, which moves that task's bar.

    Meanwhile, what a solver prints goes to standard error.
    """
    console = Console(stderr=True)
    columns = progress.TextColumn("{task.description}"), progress.BarColumn(), progress.MofNCompleteColumn()
    tasks: dict[str, progress.TaskID] = {}
    with (
        prints_to_stderr(),
        progress.Progress(*columns, progress.TimeElapsedColumn(), console=console, refresh_per_second=2) as bars,
    ):

        def update(name: str, done: int, total: int | None) -> None:
            if name not in tasks:
                tasks[name] = bars.add_task(name, total=total)
            bars.update(tasks[name], completed=done)

        yield update


def time_limit_setting(solver: str, time_limit: float | None) -> dict[str, float]:
    """Return `--time-limit` as a setting, which only `exact` has."""
    if time_limit is None:
        return {}
    if solver != "exact":
        raise InputError("--time-limit is for the exact solver; limit the others with --budget")
    return {"time_limit": time_limit}


def check_picture(file: Path | None) -> None:
    """Refuse a file for `--plot` that is of no kind that can be drawn."""
    if file and file.suffix.lower()[1:] not in _PICTURES:
        raise InputError(f"--plot needs a file that ends in .{', .'.join(_PICTURES)}; got {file}")


def write_picture(file: Path, figure: "Figure") -> None:
    from mecs_env.support.plots import figure_bytes

    write_atomic(file, figure_bytes(figure, file.suffix.lower()[1:]))


def pairs(items: Iterable[str] | None, option: str) -> dict[str, str]:
    """Return the values of items of the form NAME=VALUE by their names. Errors name the `option`."""
    found: dict[str, str] = {}
    for item in items or ():
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value):
            raise InputError(f"{option}: '{item}' is not of the form NAME=VALUE")
        if key in found:
            raise InputError(f"{option}: '{key}' is given twice")
        found[key] = value
    return found


def design_from(text: str) -> dict[str, int]:
    """Return the counts of `--design`."""
    design = {}
    for name, count in pairs(filter(str.strip, text.split(",")), "--design").items():
        try:
            design[name] = int(count)
        except ValueError:
            raise InputError(f"--design: {name} = '{count}' is not a whole number") from None
    return design


def settings_from(items: Iterable[str] | None) -> dict[str, Any]:
    """Return the settings of `--set`. A value is read as in TOML, or else kept as text."""

    def read(text: str) -> Any:
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            return text

    return {key: read(text) for key, text in pairs(items, "--set").items()}
