"""The usual N-1 sizing rule: the cheapest design whose converters cover each peak without their largest unit.

A carrier's import counts as far as its limit allows. Stores, sun and wind do not count.

Which unit is the largest depends on the design, so this is a small branch and bound over proofs by `exact`. If a node's
optimum falls short in some step, it must either cover that step with its largest unit to spare, or do without its type.
"""

import time
from typing import NamedTuple

import numpy as np

from mecs_env import Case, Evaluation, Evaluator
from mecs_env.case import Converter, Limit
from mecs_env.dispatch import Capital
from mecs_env.support import Floats
from mecs_solvers.run import prove_within

_SECONDS, _SECONDS_A_PROOF = 60, 10
_ROUNDING = 1e-9  # of a peak
_PRICE_OVER_ANNUITY = 1000  # a kW short costs so many times the dearest kW that could cover it


class UsualDesign(NamedTuple):
    """An N-1 design evaluated on the typical days. `is_proven` says whether it is proven to be the cheapest."""

    result: Evaluation
    is_proven: bool


class _Node(NamedTuple):
    """A node of the search: a case with added coverage constraints or excluded types, and its optimum."""

    objective: float
    case: Case
    counts: Floats


class _UncoveredStep(NamedTuple):
    """A step that violates the rule. `output_kw` has shape `(types,)` and holds each type's output per unit."""

    needed_kw: float
    output_kw: Floats
    largest: int | None  # the type of the largest unit, if the design has any


def _worst_gap(year: Case, counts: Floats) -> _UncoveredStep | None:
    for name, carrier in year.carriers.items():
        if carrier.import_price is not None and carrier.import_limit_kw is None:
            continue
        needed_kw = year.series(carrier.demand) - year.series(carrier.import_limit_kw or 0.0)
        output_kw = np.zeros((len(counts), year.steps))
        for number, unit in enumerate(year.equipment.values()):
            if isinstance(unit, Converter) and name in unit.outputs:
                output_kw[number] = unit.capacity_kw * year.series(unit.outputs[name])
        bought_kw = output_kw * (counts > 0)[:, None]
        short_kw = needed_kw - counts @ output_kw + bought_kw.max(axis=0)
        step = int(short_kw.argmax())
        if short_kw[step] > _ROUNDING * abs(needed_kw).max():
            largest = int(bought_kw[:, step].argmax()) if bought_kw[:, step].any() else None
            return _UncoveredStep(float(needed_kw[step]), output_kw[:, step], largest)
    return None


def _branches(node: Case, gap: _UncoveredStep) -> list[Case]:
    names = list(node.equipment)
    cover_kw = gap.needed_kw + (0.0 if gap.largest is None else float(gap.output_kw[gap.largest]))
    branches = []
    if gap.output_kw @ node.max_counts >= cover_kw:
        capital, gives = Capital(node), gap.output_kw > 0
        dearest = ((capital.annuity + capital.fixed_annuity)[gives] / gap.output_kw[gives]).max()
        cover = Limit(
            min=cover_kw * (1 - _ROUNDING / 2),
            excess_price=_PRICE_OVER_ANNUITY * float(dearest),
            per_unit=dict(zip(names, gap.output_kw.tolist(), strict=True)),
        )
        branches.append(node.model_copy(update={"limits": {**node.limits, f" cover {len(node.limits)}": cover}}))
    if gap.largest is not None and not node.min_counts[gap.largest]:
        without = node.equipment[names[gap.largest]].model_copy(update={"max_units": 0})
        branches.append(node.model_copy(update={"equipment": {**node.equipment, names[gap.largest]: without}}))
    return branches


def usual_rule_design(case: Case, year: Case, scenario: int | None, optimum: Evaluation) -> UsualDesign | None:
    """Return the best N-1 design found within a minute, or None if none is found within the case's `max_units`."""
    deadline, is_proven = time.perf_counter() + _SECONDS, True
    nodes = [_Node(optimum.objective, case, np.array(list(optimum.design.values())))]
    while nodes:
        nodes.sort(key=lambda node: node.objective)
        node = nodes.pop(0)
        gap = _worst_gap(year, node.counts)
        if gap is None:
            return UsualDesign(Evaluator(case, scenario).evaluate(node.counts), is_proven)
        for branch in _branches(node.case, gap):
            seconds_left = deadline - time.perf_counter()
            if seconds_left <= 0:
                is_proven = False
                break
            run = prove_within(branch, scenario, min(seconds_left, _SECONDS_A_PROOF))
            is_proven &= bool(run.proof and run.proof.complete)
            counts = np.array(list(run.best.design.values()))
            # A coverage constraint that conflicts with the case's own limits would be added indefinitely.
            if not any(missed.limit and missed.limit not in case.limits for missed in run.best.violations):
                nodes.append(_Node(run.best.objective, branch, counts))
    return None
