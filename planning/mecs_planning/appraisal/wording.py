"""Short phrases about money, designs and equipment, which all tables and sentences share."""

from collections.abc import Iterable

from mecs_env import Case, Evaluation
from mecs_env.case import Converter, Equipment, Storage
from mecs_env.support import amount


def a_year(case: Case) -> str:
    """Return the unit of an annual amount, such as `EUR a year`. The currency may be empty."""
    return f"{case.currency} a year".strip()


def money(case: Case, value: float) -> str:
    return f"{amount(value)} {case.currency}".strip()


def span(texts: Iterable[str]) -> str:
    """Format a range as `3 to 5`, or as `3` if both ends are the same."""
    return " to ".join(dict.fromkeys(texts))


def design_text(result: Evaluation) -> str:
    """Format a design in the syntax of `--design`."""
    return ",".join(f"{name}={count}" for name, count in result.design.items() if count) or "with no equipment"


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
        side = f"of {next(iter(unit.output_kw))}" if unit.output_kw else "in"
        return f"{amount(unit.rated_kw)} kW {side}"
    if isinstance(unit, Storage):
        return f"{amount(unit.capacity_kw)} kW, {amount(unit.max_energy_kwh)} kWh"
    return f"{amount(unit.capacity_kw)} kW"
