"""The elements in which formulation.py states the dispatch LP: blocks of variables, rules and priced slacks."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from mecs_env.case.equipment import Converter
from mecs_env.support.arrays import Floats

# A linear expression, as a coefficient for each term. A term is the number of a block, from 0 upwards, or that of
# a scaled term, from -1 downwards. For example, `{discharge: 1.0, charge: -1.0}` is a store's net output.
Terms = dict[int, float]

# The roles of the blocks that a carrier owns. Every other block belongs to an equipment type.
NETWORK_ROLES = ("import", "export", "unserved", "vented")


@dataclass(frozen=True)
class Block:
    """One variable for every step, from 0 up to `limit + per_unit * count`. Arrays are `(steps,)`.

    Attributes:
        owner: The name of the equipment type, or of the carrier for a role in `NETWORK_ROLES`.
        role: What the variable is, such as `charge` or `import`. An owner has at most one block in each role.
        limit: The part of the upper bound that no design changes.
        per_unit: What each of the owner's units adds to the upper bound.
        maintenance: A price per kWh, which is reported under maintenance.
        purchases: A price per kWh, which is reported under purchases. It is negative for a sale.
    """

    owner: str
    role: str
    limit: float | Floats = 0.0
    per_unit: float | Floats = 0.0
    maintenance: float = 0.0
    purchases: float | Floats = 0.0


class ScaledTerm(NamedTuple):
    """A block times a series, `(steps,)`. It stands for a coefficient that changes from step to step."""

    block: int
    series: Floats


@dataclass(frozen=True)
class Failure:
    """The output and the reserve that a carrier loses when one unit of a type fails.

    The units of a type share its load equally, so the loss is `(terms + per_unit * count) / count`.
    `probability` is that of one unit being out of order in any step.
    """

    equipment: str
    carrier: str
    probability: float
    terms: Terms
    per_unit: float | Floats


@dataclass(frozen=True)
class Constraint:
    """One constraint for every step t: `now . x[t] + before . x[t - 1] <= limit + per_unit . counts`.

    Among a formulation's equalities the sign is `==`, and only `now`, `before` and `limit` are read.

    Attributes:
        now: The coefficients on the variables of the step itself.
        before: Those on the variables of the step before. A day's first step follows its own last step.
        limit: A number, or `(steps,)`. An infinite limit switches an inequality off in that step.
        per_unit: By equipment type, what each unit adds to the right side.
        scaled_per_unit: The same where that changes by the step. For each scaled term, the right side gains the
            coefficient times the term's series times the count of the type that owns the term's block.
        failure: Set in an N-1 rule. The failure's loss is added on the left, and a priced shortage on the right.
        reserve: Set in the two rules that cap a store's reserve, to the number of that block.
    """

    now: Terms
    before: Terms = field(default_factory=dict)
    limit: float | Floats = 0.0
    per_unit: dict[str, float] = field(default_factory=dict)
    scaled_per_unit: Terms = field(default_factory=dict)
    failure: Failure | None = None
    reserve: int | None = None


@dataclass(frozen=True)
class Slack:
    """A constraint on the whole year that may be missed at a price.

    The miss is `terms . annual energy + the carrier's expected shortage - allowed`, if that is above 0. It is in
    kWh a year, or in kg for emissions.

    Attributes:
        kind: Which demand or target this is. violations.py has a message for each kind.
        price: The penalty for each kWh or kg of the miss.
        carrier: The carrier whose expected shortage counts, if any does.
    """

    kind: Literal["unserved", "self_sufficiency", "utilization", "shortage", "emissions"]
    price: float
    allowed: float
    terms: Terms = field(default_factory=dict)
    carrier: str | None = None


class Commitment(NamedTuple):
    """The numbers of the blocks of a type with a minimum load. Its input is `min_load * running + top - under`.

    Attributes:
        running: The capacity of the running units, in kW.
        top: The input above their minimum.
        under: What they lack of that minimum. It is held at 0, except while the fast engine tries a rounding.
        starts: The capacity that starts in a step; None where starts are free.
    """

    unit: Converter
    running: int
    top: int
    under: int
    starts: int | None
