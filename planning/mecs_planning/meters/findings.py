"""The notes, warnings and questions that arise from reading a file."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import SupportsInt

from mecs_planning.meters.advice import Advice, Option, Part
from mecs_planning.meters.options import flag


@dataclass
class Findings:
    """The messages about one file.

    Attributes:
        notes: How the file was interpreted.
        warnings: What was changed or assumed.
        questions: Faults that the user must resolve before an import can continue.
    """

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)

    def note(self, *parts: Part) -> None:
        """Add a note made of text and options."""
        self.notes.append(Advice(*parts))

    def warn(self, *parts: Part) -> None:
        """Add a warning made of text and options."""
        self.warnings.append(Advice(*parts))

    def ask(self, fault: str, *advice: Part) -> None:
        """Report a fault that the user must resolve. `advice` says what to pass, and begins with an option."""
        self.questions.append(Advice(f"{fault}; pass ", *advice))

    def settle(self, fault: str, choice: str | None, option: Option) -> None:
        """Report a fault as a warning if the user has made a `choice` for it, and otherwise as a question."""
        if choice:
            self.warnings.append(f"{fault}: settled by {flag(option.key)} {choice}")
        else:
            self.ask(fault, option)


def counted(count: SupportsInt, noun: str) -> str:
    """Format a count with its noun, such as `1 gap` or `1,200 gaps`."""
    return f"1 {noun}" if int(count) == 1 else f"{int(count):,} {noun}s"


def name_lines(lines: Iterable[int], most: int = 6) -> str:
    """Line numbers in words, such as `lines 5, 9-12 and 3 more places`. At most `most` places are named."""
    places: list[range] = []
    for line in sorted(set(map(int, lines))):
        if places and places[-1].stop == line:
            places[-1] = range(places[-1].start, line + 1)
        else:
            places.append(range(line, line + 1))
    named = ", ".join(str(place.start) if len(place) == 1 else f"{place.start}-{place[-1]}" for place in places[:most])
    more = f" and {counted(len(places) - most, 'more place')}" if len(places) > most else ""
    noun = "line" if named.isdecimal() else "lines"
    return f"{noun} {named}{more}"
