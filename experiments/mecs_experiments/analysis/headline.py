"""The headline of a comparison in a few sentences: who leads each tier, and whether the lead is more than noise."""

from collections.abc import Sequence

from mecs_env.support import percent
from mecs_experiments.analysis.solver_stats import SolverStats
from mecs_experiments.analysis.summary import NOT_STATED
from mecs_experiments.contests import Contest, first_few
from mecs_solvers.base import TIERS, WHITE


def state_headline(
    standings: Sequence[SolverStats], budget: int, contest: Contest, *, failed: int, missing: int
) -> str:
    """Return the headline for solvers that are sorted best first, and say how many runs it leaves out."""
    sentences = _leads(standings, budget, contest) if standings else ["No run finished."]
    for stats in standings:
        if stats.beats_best_known:
            sentences.append(f"{stats.name} beats the best known design of {first_few(stats.beats_best_known)}.")
    if failed:
        sentences.append(f"Runs failed, and left out: {failed:,}.")
    if missing:
        sentences.append(f"Runs still missing, and left out: {missing:,}.")
    return " ".join(sentences)


def _leads(standings: Sequence[SolverStats], budget: int, contest: Contest) -> list[str]:
    effort = contest.effort
    within = f"Within 1 {effort}" if budget == 1 else f"Within {budget:,} {effort}s"
    tiers = [tier for tier in TIERS if any(stats.tier == tier for stats in standings)]
    if len(tiers) == 1:
        return [f"{within}, {_lead(standings, contest)}"]
    sentences = [f"{within}, by tier."]
    for tier in tiers:
        of_tier = [stats for stats in standings if stats.tier == tier]
        sentences.append(f"{tier.capitalize()}: {_lead(of_tier, contest)}")
    return sentences


def _lead(standings: Sequence[SolverStats], contest: Contest) -> str:
    """Return the sentences on one tier. Solvers that missed whole parks are left out of them."""
    complete = [stats for stats in standings if not stats.parks_missed] or standings[:1]
    compared = [stats for stats in complete if stats.leader]
    if not compared:
        first, *others = complete
        if not others:
            return f"{_name(first)} has a regret of {_score(first, contest)}."
        lead = f"{_name(first)} has the lowest regret, {_score(first, contest)}"
        return f"{lead}, but there are too few runs to tell that from noise."

    text = _comparison(compared, contest)
    if len(compared) > 1 and not complete[0].leader:
        text = f"among the solvers with enough runs to compare, {text}"
    if not_compared := [stats for stats in complete if not stats.leader]:
        listed = ", ".join(f"{_name(stats)} at {_score(stats, contest)} ({_runs(stats)})" for stats in not_compared)
        text += f" Not compared, for lack of seeds: {listed}."
    return text


def _comparison(standings: Sequence[SolverStats], contest: Contest) -> str:
    leader, *others = standings
    if not others:
        return f"{_name(leader)} has a regret of {_score(leader, contest)}."
    text = f"{_name(leader)} has the lowest regret, {_score(leader, contest)}"
    if within_noise := [_name(other) for other in others if not other.behind_leader]:
        return f"{text}, but the difference from {', '.join(within_noise)} is within noise."
    runner_up = others[0]
    return f"{text}, clearly ahead of {_name(runner_up)} at {percent(runner_up.iqm)}."


def _name(stats: SolverStats) -> str:
    if stats.learned_by is None:
        return stats.name
    return f"{stats.name} ({'pretrained' if stats.learned_by == NOT_STATED else stats.learned_by})"


def _score(stats: SolverStats, contest: Contest) -> str:
    if column := next((column for column in contest.columns if column.in_headline), None):
        return f"{percent(stats.iqm)} with {column.show(stats.medians[column.name])} {column.heading}"
    time = f" in a median of {stats.seconds:.2g} s" if stats.tier == WHITE else ""
    return percent(stats.iqm) + time


def _runs(stats: SolverStats) -> str:
    return "1 run" if stats.runs == 1 else f"{stats.runs:,} runs"
