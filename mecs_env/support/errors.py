"""The errors that users meet, and the wording that they share."""

import difflib
import importlib.util
import inspect
from collections.abc import Callable, Iterable
from numbers import Integral

_MOST_CHOICES = 40  # in one message


class InputError(ValueError):
    """Bad input. The message names the place and the cure."""


class SolverError(RuntimeError):
    """A dispatch could not be solved. This is never turned into a score."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for an unknown name: the closest known one, or else all of them."""
    known = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word.casefold(), known, n=1):
        return f"did you mean '{known[close[0]]}'?"
    return f"choose from: {', '.join(list(known.values())[:_MOST_CHOICES])}" if known else "none is defined"


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Stop with the install command unless every module is present. Imports nothing."""
    if any(importlib.util.find_spec(module) is None for module in modules):
        raise InputError(f"{purpose} needs the '{extra}' extra: pip install 'mecs-gym[{extra}]'")


def check_whole(value: object, name: str, least: int, most: int) -> int:
    """Return an argument as an int, or raise an InputError unless it is a whole number within this range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}; got {value!r}")
    return int(value)


def check_call(function: Callable[..., object], what: str, *parameters: str) -> None:
    """Refuse a user's function that cannot be called with one positional argument for each of `parameters`."""
    try:
        inspect.signature(function).bind(*parameters)
    except ValueError:  # a compiled function may have no signature
        return
    except TypeError as error:
        raise InputError(f"{what} must take the arguments ({', '.join(parameters)}): {error}") from None
