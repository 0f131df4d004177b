"""What reading a file has to tell the user."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import SupportsInt


@dataclass
class Findings:
    """`notes` say what was understood, `warnings` what was changed or assumed, and `questions` what an
    import cannot go on without."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)

    def settle(self, fault: str, choice: str | None, option: str, choices: str) -> None:
        """Report a fault that needs an explicit choice, as settled if one was made."""
        if choice:
            self.warnings.append(f"{fault}: settled by {option} {choice}")
        else:
            self.questions.append(f"{fault}; pass {option} {choices}")


def counted(count: SupportsInt, noun: str) -> str:
    return f"{int(count):,} {noun}{'s' * (int(count) != 1)}"


def name_lines(lines: Iterable[int], most: int = 6) -> str:
    """As in `lines 5, 9-12 and 3 more places`."""
    runs: list[list[int]] = []
    for line in sorted(set(map(int, lines))):
        if runs and runs[-1][1] == line - 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    text = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in runs[:most])
    more = f" and {counted(len(runs) - most, 'more place')}" if len(runs) > most else ""
    return f"line{'s' * (not text.isdecimal())} {text}{more}"
