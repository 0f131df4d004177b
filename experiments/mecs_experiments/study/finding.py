"""The finding of a comparison in a few sentences: who leads each tier, and whether the lead is more than noise."""

from collections.abc import Sequence

from mecs_env.support import percent
from mecs_experiments.study.standing import Standing
from mecs_experiments.study.tasks import NOT_STATED
from mecs_solvers.base import TIERS, WHITE

EVALUATION, STEP = "evaluation", "step"  # what a budget counts
_MAX_PARKS_NAMED = 10


def state_finding(
    standings: Sequence[Standing], budget: int, effort: str = EVALUATION, *, failed: int, missing: int
) -> str:
    """Return the finding for standings that are sorted best first, and say how many runs it leaves out."""
    sentences = _leads(standings, budget, effort) if standings else ["No run finished."]
    for standing in standings:
        if standing.beats_best_known:
            parks = ", ".join(standing.beats_best_known[:_MAX_PARKS_NAMED])
            sentences.append(f"{standing.solver} beats the best known design of {parks}.")
    if failed:
        sentences.append(f"Runs failed, and left out: {failed:,}.")
    if missing:
        sentences.append(f"Runs still missing, and left out: {missing:,}.")
    return " ".join(sentences)


def _leads(standings: Sequence[Standing], budget: int, effort: str) -> list[str]:
    within = f"Within 1 {effort}" if budget == 1 else f"Within {budget:,} {effort}s"
    tiers = [tier for tier in TIERS if any(standing.tier == tier for standing in standings)]
    if len(tiers) == 1:
        return [f"{within}, {_lead(standings)}"]
    sentences = [f"{within}, by tier."]
    for tier in tiers:
        of_tier = [standing for standing in standings if standing.tier == tier]
        sentences.append(f"{tier.capitalize()}: {_lead(of_tier)}")
    return sentences


def _lead(standings: Sequence[Standing]) -> str:
    """Return the sentences on one tier. Solvers that missed whole parks are left out of them."""
    complete = [standing for standing in standings if not standing.parks_missed] or standings[:1]
    compared = [standing for standing in complete if standing.leader]
    if not compared:
        first, *others = complete
        if not others:
            return f"{_name(first)} has a regret of {_score(first)}."
        lead = f"{_name(first)} has the lowest regret, {_score(first)}"
        return f"{lead}, but there are too few runs to tell that from noise."

    text = _comparison(compared)
    if len(compared) > 1 and not complete[0].leader:
        text = f"among the solvers with enough runs to compare, {text}"
    if not_compared := [standing for standing in complete if not standing.leader]:
        listed = ", ".join(f"{_name(standing)} at {_score(standing)} ({_runs(standing)})" for standing in not_compared)
        text += f" Not compared, for lack of seeds: {listed}."
    return text


def _comparison(standings: Sequence[Standing]) -> str:
    leader, *others = standings
    if not others:
        return f"{_name(leader)} has a regret of {_score(leader)}."
    text = f"{_name(leader)} has the lowest regret, {_score(leader)}"
    if within_noise := [_name(other) for other in others if not other.behind_leader]:
        return f"{text}, but the difference from {', '.join(within_noise)} is within noise."
    runner_up = others[0]
    return f"{text}, clearly ahead of {_name(runner_up)} at {percent(runner_up.iqm)}."


def _name(standing: Standing) -> str:
    if standing.learned_by is None:
        return standing.solver
    return f"{standing.solver} ({'pretrained' if standing.learned_by == NOT_STATED else standing.learned_by})"


def _score(standing: Standing) -> str:
    if standing.seconds_a_step is not None:
        return f"{percent(standing.iqm)} with {1e6 * standing.seconds_a_step:,.0f} µs a step"
    time = f" in a median of {standing.seconds:.2g} s" if standing.tier == WHITE else ""
    return percent(standing.iqm) + time


def _runs(standing: Standing) -> str:
    return "1 run" if standing.runs == 1 else f"{standing.runs:,} runs"
