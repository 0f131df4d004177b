"""Short phrases about money, designs and equipment, which all tables and sentences share."""

import re
from collections.abc import Iterable, Mapping

from mecs_env import Case, Evaluation
from mecs_env.case import Converter, Equipment, Storage
from mecs_env.support import amount

_LARGE_NUMBERS = {"trillion": 1e12, "billion": 1e9, "million": 1e6}
_FOR_THE_ANALYST = re.compile(r"`|(?<![\w-])--[a-z]|pip install")  # a key, a command or a flag


def a_year(case: Case) -> str:
    """Return the unit of an annual amount, such as `EUR a year`. The currency may be empty."""
    return f"{case.currency} a year".strip()


def money(case: Case, value: float) -> str:
    return f"{amount(value)} {case.currency}".strip()


def rounded(value: float) -> str:
    """Format a value with three significant digits, which exceeds the accuracy of the prices."""
    value = float(f"{value:.3g}")
    for word, size in _LARGE_NUMBERS.items():
        if abs(value) >= size:
            return f"{value / size:,g} {word}"
    return amount(value)


def rounded_money(case: Case, value: float) -> str:
    return f"{rounded(value)} {case.currency}".strip()


def listed(parts: Iterable[str]) -> str:
    """Join phrases as in `a, b and c`."""
    *others, last = list(parts) or [""]
    return f"{', '.join(others)} and {last}" if others else last


def for_client(text: str) -> str:
    """Return a text without its advice on commands, flags and keys, which is for whoever runs the program.

    Such advice is a sentence, or follows a semicolon. In a text's first sentence it may also follow a colon or a comma.
    """
    kept = []
    for number, sentence in enumerate(re.split(r"(?<=\.) (?=[A-Z`])", text)):
        if advice := _FOR_THE_ANALYST.search(sentence):
            before = sentence[: advice.start()]
            marks = ["; "] if number or "; " in before else [": ", ", "]
            cut = max(before.rfind(mark) for mark in marks)
            if cut < 0 and number:
                continue
            if cut >= 0:
                sentence = before[:cut] + "." * sentence.endswith(".")
        kept.append(sentence)
    return " ".join(kept)


def span(texts: Iterable[str]) -> str:
    """Format a range as `3 to 5`, or as `3` if both ends are the same."""
    return " to ".join(dict.fromkeys(texts))


def design_text(result: Evaluation) -> str:
    """Format a design in the syntax of `--design`."""
    equipment = result._case.equipment
    named = [f"{name}={count}" for name, count in result.design.items() if count or equipment[name].installed_units]
    return ",".join(named) or "with no equipment"


def units_text(case: Case, counts: Mapping[str, int]) -> str:
    """Name the types whose count is above 0, each with the size of its units."""
    return listed(
        f"{count} \N{MULTIPLICATION SIGN} {name} ({unit_size(case.equipment[name])}{' each' if count > 1 else ''})"
        for name, count in counts.items()
        if count > 0
    )


def changes_text(case: Case, first: Evaluation, second: Evaluation) -> str:
    """Say what the second design does differently from the first, such as `adds 1 x pv (50 kW)`."""
    changes = {name: count - first.design[name] for name, count in second.design.items()}
    added, dropped = (units_text(case, {name: sign * count for name, count in changes.items()}) for sign in (1, -1))
    return ", and ".join(filter(None, [added and f"adds {added}", dropped and f"does without {dropped}"]))


def design_changes(first: Evaluation, second: Evaluation) -> str:
    """Format the changes from the first design to the second, such as `boiler -1, pv +3`."""
    changes = {name: count - first.design[name] for name, count in second.design.items()}
    return ", ".join(f"{name} {change:+d}" for name, change in changes.items() if change)


def unit_role(unit: Equipment) -> str:
    if isinstance(unit, Converter):
        return f"{unit.input} to {' and '.join(unit.outputs)}"
    if isinstance(unit, Storage):
        return f"stores {unit.carrier}"
    return f"renewable {unit.carrier}"


def unit_size(unit: Equipment) -> str:
    if isinstance(unit, Converter):
        side = f"of {next(iter(unit.output_kw))}" if unit.output_kw else f"of {unit.input} in"
        return f"{amount(unit.rated_kw)} kW {side}"
    if isinstance(unit, Storage):
        return f"{amount(unit.capacity_kw)} kW, {amount(unit.max_energy_kwh)} kWh"
    return f"{amount(unit.capacity_kw)} kW"
