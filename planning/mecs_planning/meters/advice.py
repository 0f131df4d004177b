"""Messages that recommend reading options, and that keep those options as data.

The spelling of an option depends on the command: `--gaps fill` in `mecs inspect` is `--gaps heat=fill` in
`mecs import`, where an option without a name applies to every series. A file may be read before its series has a
name, so a message keeps its text and its options apart until it is shown.
"""

import shlex
import typing
from typing import Self

from mecs_planning.meters.options import ReadOptions, flag

_PLACEHOLDERS = {"rows": "LABEL", "encoding": "CODEC", "gas_kwh_per_m3": "KWH", "column": "NAME", "clock": "ZONE"}


def placeholder_of(key: str) -> str:
    """Return the placeholder for an option's value in a help text or a message, such as `fill|zero` or `ZONE`."""
    kinds = typing.get_args(ReadOptions.model_fields[key].annotation)
    choices = [choice for kind in kinds for choice in typing.get_args(kind)]
    return "|".join(choices) or _PLACEHOLDERS.get(key, key.upper())


class Choices:
    """Alternative values of an option, shown without its flag, as in `zero, fill or keep`."""

    def __init__(self, *values: str) -> None:
        self.values = values

    def spell(self, series: str | None) -> str:
        """Return the text for the named series of an import, or for a single file if `series` is None."""
        *others, last = (value if series is None else f"{shlex.quote(series)}={value}" for value in self.values)
        return f"{', '.join(others)} or {last}" if others else last


class Option:
    """The flag of the field `key` of `ReadOptions`, followed by any values that are recommended for it."""

    def __init__(self, key: str, *values: str) -> None:
        self.key, self.values = key, values

    def spell(self, series: str | None) -> str:
        """Return the text for the named series of an import, or for a single file if `series` is None."""
        if series is None and not self.values:
            return flag(self.key)
        if series is not None and self.key == "column":  # an import has no --column
            return f"--series {shlex.quote(series)}=FILE#{self.values[0] if self.values else 'COLUMN'}"
        return f"{flag(self.key)} {Choices(*self.values or [placeholder_of(self.key)]).spell(series)}"


Part = str | Option | Choices


class Advice(str):
    """A message that reads as it should for a single file, and keeps its parts for `for_series`.

    Append it to the findings, or pass it to `InputError`, as it is. Formatting it into another string drops the parts.
    """

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Self:
        advice = super().__new__(cls, _join(parts, None))
        advice.parts = parts
        return advice


def for_series(name: str, message: str) -> str:
    """Return a message with its options spelled for the series `name`. Plain text is never changed."""
    return _join(message.parts, name) if isinstance(message, Advice) else message


def _join(parts: tuple[Part, ...], series: str | None) -> str:
    return "".join(part if isinstance(part, str) else part.spell(series) for part in parts)
