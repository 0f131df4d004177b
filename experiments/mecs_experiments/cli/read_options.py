"""The flags that say how to read a meter file, which `mecs inspect` and `mecs import` share.

There is one flag for each field of `ReadOptions`, so a new option needs no change here unless it takes free text.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from mecs_env import InputError
from mecs_env.support import suggest
from mecs_experiments.cli.terminal import tell
from mecs_planning.meters import ReadOptions, flag, placeholder_of

Values = list[str] | None  # of a flag that may be repeated

_KEYS = [key for key in ReadOptions.model_fields if key != "column"]  # an import names a column as FILE#COLUMN


def read_option(key: str) -> Any:
    """Return the flag for one field of `ReadOptions`. Its help lists the field's choices, if it has any."""
    return typer.Option(metavar=placeholder_of(key), help=f"{ReadOptions.model_fields[key].description}.")


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags to a command, which gets their values from `chosen_options`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        command(**{key: value for key, value in arguments.items() if key not in _KEYS})

    flags = [
        inspect.Parameter(
            key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[Values, read_option(key)]
        )
        for key in _KEYS
    ]
    parameters = [*inspect.signature(command).parameters.values(), *flags]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def chosen_options(context: typer.Context, name: str = "", names: Sequence[str] = ()) -> dict[str, Any]:
    """Return the options for the series `name`. A value applies to all `names` unless it has the form NAME=VALUE."""
    chosen = {}
    for key in _KEYS:
        general_first = sorted(context.params[key] or (), key=lambda text: "=" in text)
        general = [text for text in general_first if not (names and "=" in text)]
        own = [text for text in general_first if names and text.startswith(f"{name}=")]
        for repeated in (general if name in names[:1] or not names else [], own):
            if len(set(repeated)) > 1:
                tell(f"Warning: {flag(key)} is given as {' and as '.join(repeated)}; only the last counts")
        for text in general_first:
            owner, equals, value = text.partition("=")
            if not (names and equals):
                chosen[key] = text
            elif owner not in names:
                raise InputError(f"{flag(key)} {text}: no series is named '{owner}'; {suggest(owner, names)}")
            elif owner == name:
                chosen[key] = value
    return chosen
