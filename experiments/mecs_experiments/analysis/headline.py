"""The headline of a comparison in a few sentences: whether a GA or RL wins, and who leads each tier beyond noise."""

from collections.abc import Callable, Sequence

from mecs_env.support import percent
from mecs_experiments.analysis.solver_stats import SolverStats
from mecs_experiments.analysis.summary import NOT_STATED
from mecs_experiments.contests import Contest, first_few
from mecs_solvers.base import RL_BEFOREHAND, RL_FROM_SCRATCH, RL_ON_OTHER_PARKS, TIERS, WHITE


def best_rl_agents(standings: Sequence[SolverStats]) -> list[SolverStats]:
    """Return the agent with the lowest regret for each way of learning by RL."""
    complete = sorted((stats for stats in standings if not stats.parks_missed), key=lambda stats: stats.iqm)
    best = {stats.learned_by: stats for stats in reversed(complete)}
    return [best[way] for way in (RL_FROM_SCRATCH, RL_ON_OTHER_PARKS, RL_BEFOREHAND) if way in best]


def spent_less(stats: SolverStats, budget: int, contest: Contest) -> bool:
    """Return whether every run of a solver ended well before the budget."""
    return 0 < stats.most_evaluations < contest.whole_budget_share * budget


def state_verdict(
    ga: SolverStats,
    agents: Sequence[SolverStats],
    is_behind: Callable[[str, str], bool | None],
    budget: int,
    contest: Contest,
) -> list[str]:
    """Return a sentence for each RL agent that says whether it beats the GA.

    `is_behind` takes two labels, and says whether the first is behind beyond noise. None means too few runs to tell.
    """

    def score(stats: SolverStats) -> str:
        early = f" after {_effort(stats.most_evaluations, contest)}" if spent_less(stats, budget, contest) else ""
        return percent(stats.iqm) + early

    sentences = []
    for agent in agents:
        way, ga_is_behind = agent.learned_by, is_behind(ga.solver, agent.solver)
        if ga_is_behind is None:
            outcome = f"There are too few runs to compare the GA with {way}"
        elif ga_is_behind:
            outcome = f"{way} beats the GA"
        elif is_behind(agent.solver, ga.solver):
            outcome = f"The GA beats {way}"
        else:
            outcome = f"The GA and {way} are within noise of each other"
        reads = ", which also reads marginal values," if agent.reads_marginal_values else ""
        sentences.append(f"{outcome}: {agent.name}{reads} ends at {score(agent)}, and {ga.name} at {score(ga)}.")
    return sentences


def state_own_ranks(standings: Sequence[SolverStats]) -> list[str]:
    """Return a sentence for each solver that was run beside published ones, with its place in its tier."""
    if not any(stats.is_published for stats in standings):
        return []
    sentences = []
    for tier in TIERS:
        of_tier = [stats for stats in standings if stats.tier == tier]
        sentences += [
            f"{stats.name} has a regret of {percent(stats.iqm)}, and ranks {rank} of {len(of_tier)} as a {tier}."
            for rank, stats in enumerate(of_tier, start=1)
            if not stats.is_published
        ]
    return sentences


def state_headline(
    standings: Sequence[SolverStats], budget: int, contest: Contest, *, failed: int, missing: int
) -> str:
    """Return the leads among solvers that are sorted best first, and say how many runs that leaves out."""
    sentences = _leads(standings, budget, contest) if standings else ["No run finished."]
    for stats in standings:
        if stats.beats_best_known:
            sentences.append(f"{stats.name} beats the best known design of {first_few(stats.beats_best_known)}.")
    if failed:
        sentences.append(f"Runs failed, and left out: {failed:,}.")
    if missing:
        sentences.append(f"Runs still missing, and left out: {missing:,}.")
    return " ".join(sentences)


def _effort(count: int, contest: Contest) -> str:
    return f"1 {contest.effort}" if count == 1 else f"{count:,} {contest.effort}s"


def _leads(standings: Sequence[SolverStats], budget: int, contest: Contest) -> list[str]:
    within = f"Within {_effort(budget, contest)}"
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
