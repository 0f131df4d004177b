"""A table and summary sentences for a cost-CO2 front.

A *step* is one point of the front. They are numbered from the cheapest, and each is compared with the one before.
"""

from typing import NamedTuple

from mecs_env import Case, Evaluation, Point
from mecs_env.support import Table, amount, percent
from mecs_planning.appraisal.wording import a_year, design_changes, design_text, money
from mecs_solvers import Front
from mecs_solvers.exact import gap_to
from mecs_solvers.tradeoff import costs_of_a_tonne

_GAP_WORTH_A_MENTION = 0.5
_MISSES = {
    "unserved": "leaves demand unserved",
    "self_sufficiency": "misses the target of self-sufficiency",
    "utilization": "misses the target of utilization",
    "shortage": "misses a target of expected shortage",
}


class FrontStep(NamedTuple):
    """One distinct point of a front, with its abatement cost relative to the previous point.

    `gap` is the relative optimality gap under the point's CO2 cap, or None if the point is proven optimal.
    """

    point: Point
    cost_of_a_tonne: float | None
    gap: float | None

    @property
    def is_proven(self) -> bool:
        return self.gap is None


def steps_of(front: Front) -> list[FrontStep]:
    """Return the front's points, cheapest first. A point that satisfies several caps is listed once."""
    points = front.points
    steps: list[FrontStep] = []
    for point, cost in zip(points, costs_of_a_tonne(points), strict=True):
        if cost is not None or not steps:
            steps.append(FrontStep(point, cost, _gap(front, point)))
    return steps


def _gap(front: Front, point: Point) -> float | None:
    proof = front.proof_of(point)
    if proof is None:
        return float("inf")
    return None if proof.complete and proof.optimal else gap_to(point.objective, proof.milp_bound)


def front_table(case: Case, front: Front, design: Evaluation | None = None) -> Table:
    """Tabulate the steps of a front.

    Args:
        case: The case that the front belongs to.
        front: The front to show.
        design: The reference for the first step's equipment changes and for all percentages. Default: the first step.

    Returns:
        A table with each step's equipment changes, CO2, cost and abatement cost.
    """
    steps = steps_of(front)
    rows: list[list[str]] = []
    before = design
    for number, step in enumerate(steps, start=1):
        point = step.point
        reference = design or steps[0].point
        if before is None:
            change = design_text(point.dispatch).replace(",", ", ")
        else:
            change = design_changes(before, point.dispatch) or ("the same, run cleaner" if rows else "this design")
        rows.append(
            [
                str(number),
                change,
                amount(point.emissions_kg / 1e3) + _change(point.emissions_kg, reference.emissions_kg),
                amount(point.objective) + _change(point.objective, reference.objective),
                "" if step.cost_of_a_tonne is None else amount(step.cost_of_a_tonne),
                _remarks(step, has_proofs=bool(front.proofs)),
            ]
        )
        before = point.dispatch
    per_tonne = f"{case.currency} for each t avoided".strip()
    header = ["step", "design, as a change from the one before", "CO2, t a year", f"cost, {a_year(case)}"]
    header += [per_tonne, "remarks"]
    columns = len(header) if any(row[-1] for row in rows) else len(header) - 1
    return Table(header[:columns], [row[:columns] for row in rows], labels=2)


def _change(value: float, reference: float) -> str:
    share = round((value - reference) / (abs(reference) or 1.0), 3)
    return f" ({share:+.1%})" if share else ""


def _remarks(step: FrontStep, has_proofs: bool) -> str:
    remarks = [
        f"exceeds {violation.limit}" if violation.limit else _MISSES[violation.kind]
        for violation in step.point.dispatch.violations
        if violation.kind != "emissions"
    ]
    if has_proofs and step.gap is not None:
        remarks.append(
            f"not proven, but within {percent(step.gap)}" if step.gap < _GAP_WORTH_A_MENTION else "not proven"
        )
    return "; ".join(dict.fromkeys(remarks))


def front_verdicts(case: Case, front: Front) -> list[str]:
    """Summarise how much of a front is proven, and the range of its CO2 caps.

    Args:
        case: The case that the front belongs to.
        front: The front to summarise.

    Returns:
        The summary, as a list of sentences.
    """
    caps = front.caps
    sentences = [_what_is_proven(front)]
    if unmet := sum(point is None for point in front.cheapest):
        sentences.append(f"No solution was found for {unmet} of the {len(front.cheapest)} caps.")
    if not all(point.feasible for point in front.points):
        sentences.append("Where a design misses a target or a limit, its cost includes the penalty for that.")
    sentences.append(
        f"The caps run from {amount(caps.highest_kg / 1e3)} t a year, the CO2 of the cheapest design found, to "
        f"{amount(caps.lowest_kg / 1e3)} t, that of the best one when a tonne costs "
        f"{money(case, 1e3 * caps.price_per_kg)}."
    )
    return sentences


def _what_is_proven(front: Front) -> str:
    if not front.proofs:
        return f"The best of {front.evaluations:,} solutions that {front.solver} evaluated; better ones may exist."
    if not front.proven:
        complete = sum(proof.complete for proof in front.proofs)
        return f"The cheapest design is proven under {complete} of the {len(front.proofs)} caps: {front.ended}."
    if all(proof.optimal for proof in front.proofs):
        return "Proven: under each cap, no design within the unit limits costs over 0.1% less."
    milp_gap = max((gap_to(proof.bound, proof.milp_bound) for proof in front.proofs if proof.best), default=0.0)
    return (
        "Under each cap, the fast engine scores no design lower. But its dispatch is a heuristic, and the full MILP "
        f"may allow up to {percent(milp_gap)} less."
    )
