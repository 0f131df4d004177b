"""Tables and sentences that describe a solver's run: its best designs and their optimality."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from mecs_env import Case, Evaluation
from mecs_env.support import Table, amount, percent
from mecs_planning.appraisal.descriptions import describe_design
from mecs_planning.appraisal.wording import a_year, design_changes
from mecs_solvers import Run
from mecs_solvers.exact import OPTIMAL_WITHIN, Proof, gap_to, regret

_ROUNDING = 1e-6  # a gap this small is not worth a mention


def best_designs(run: Run, count: int) -> list[Evaluation]:
    """Return the run's `count` best designs, best first. For `exact`, its setting `top` replaces `count`."""
    return run.top(run.settings["top"] if run.solver == "exact" else count)


def run_facts(case: Case, run: Run, top: int) -> dict[str, Any]:
    """Convert a run to the JSON object of `mecs solve`.

    Args:
        case: The case that was solved.
        run: The solver's run.
        top: The number of best designs to list. For `exact`, its own setting `top` applies.

    Returns:
        The best design's result, any proof, the run's statistics and the best designs.
    """
    return {
        **run.best.to_dict(),
        **(asdict(run.proof) if run.proof else {}),
        **{key: getattr(run, key) for key in ("solver", "evaluations", "seconds", "seed", "ended")},
        "currency": case.currency,
        "top": [
            {"design": dict(each.design), "objective": each.objective, "feasible": each.feasible}
            for each in best_designs(run, top)
        ],
    }


def describe_run(case: Case, scenario: int | None, run: Run, top: int) -> list[Table | str]:
    """Format a run's best design, its runners-up and their optimality for the terminal.

    Args:
        case: The case that was solved.
        scenario: The scenario whose targets apply, or None for all the case's targets.
        run: The solver's run.
        top: The number of best designs to list. For `exact`, its own setting `top` applies.

    Returns:
        Tables and sentences, in the order in which they are printed.
    """
    return [
        *describe_design(case, scenario, run.best),
        runner_up_table(case, best_designs(run, top)),
        *verdicts(case, run),
        f"{run.solver}: {run.evaluations:,} evaluations in {run.seconds:.1f} s.",
    ]


def runner_up_table(case: Case, designs: Sequence[Evaluation]) -> Table:
    best, *others = designs
    rows = [
        [
            str(place),
            design_changes(best, other),
            amount(other.objective - best.objective),
            percent(regret(other.objective, best.objective)),
            "yes" if other.feasible else "no",
        ]
        for place, other in enumerate(others, start=2)
    ]
    return Table(["place", "change from the best", f"extra {a_year(case)}", "extra", "feasible"], rows, labels=2)


def verdicts(case: Case, run: Run) -> list[str]:
    """Return sentences that say whether the design is proven optimal, and which unit limits it reaches."""
    proof = run.proof
    if proof is None:
        return [f"The best of {run.evaluations:,} designs that {run.solver} evaluated; a better one may exist."]
    sentences = _what_is_proven(run, proof)
    if proof.infeasibility:
        sentences.append(proof.infeasibility)
    if proof.at_max_units:
        limits = ", ".join(f"{name} ({case.equipment[name].max_units})" for name in proof.at_max_units)
        sentences.append(f"It takes all units on offer of {limits}. More may give a better design; raise `max_units`.")
    return sentences


def _what_is_proven(run: Run, proof: Proof) -> list[str]:
    """Describe a proof's bounds: `bound` on the fast engine's scores, and `milp_bound` on the cost of any dispatch."""
    if proof.optimal:
        optimal = f"Proven optimal: no design within the unit limits has a lower objective{_margin(proof.milp_gap)}."
        return [optimal] if proof.complete else [optimal, f"The runners-up are not proven: {proof.ended}."]
    if proof.bound == -math.inf:
        return [f"Not proven ({proof.ended}), and no bound is known yet."]

    milp_bound = f"{amount(proof.milp_bound)}, a gap of {percent(proof.milp_gap)}"
    if proof.gap > 0:
        scores = f"the fast engine scores no design below {amount(proof.bound)}, a gap of {percent(proof.gap)}"
        return [f"Not proven ({proof.ended}): {scores}. No dispatch of any design costs less than {milp_bound}."]

    gap_with_fee = gap_to(run.best.objective, proof.milp_bound_with_fee)
    if gap_with_fee <= OPTIMAL_WITHIN:
        of_the_milp = (
            f"Nor does the full MILP{_margin(gap_with_fee)}. That rests on the infeasible_fee: without it, the bound "
            f"is {milp_bound}."
        )
    else:
        of_the_milp = (
            f"But its dispatch is a heuristic, and the full MILP may allow as little as {milp_bound}; "
            f"{_how_to_narrow_the_gap(run, proof)}."
        )
    return ["The fast engine scores no design lower.", of_the_milp]


def _margin(gap: float) -> str:
    return f" by more than {percent(gap)}" if gap > _ROUNDING else ""


def _how_to_narrow_the_gap(run: Run, proof: Proof) -> str:
    if run.settings.get("mip_gap") is None:
        return "--mip-gap 0.001 solves the designs that could win as MILPs"
    return "a smaller --mip-gap may narrow it" if proof.complete else f"{proof.ended} before the MILPs were done"
