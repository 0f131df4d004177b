"""A ranking as tables."""

import math
from collections.abc import Callable

from mecs_env.support import Table, percent
from mecs_experiments.study.ranking import RIVAL, Interval, Ranking, Standing
from mecs_experiments.study.summary import TARGETS


def _with_interval(value: float | None, bounds: Interval, show: Callable[[float], str]) -> str:
    if value is None or math.isnan(value):
        return "-"
    return show(value) + (f" ({show(bounds[0])} to {show(bounds[1])})" if bounds else "")


def _whole(value: float, infinite: str = "-") -> str:
    return f"{value:,.0f}" if math.isfinite(value) else infinite


def _remarks(standing: Standing, budget: int) -> str:
    remarks = {
        "within noise of its tier's first": standing.behind_leader is False,
        f"stops after {standing.most_evaluations:,}": standing.most_evaluations < budget and not standing.proves,
        "published; timed on another machine": standing.is_published,
        "pretrained": standing.training_seconds is not None,
        "reads marginal values": standing.reads_marginal_values,
        "proves": standing.proves,
        "beats a best known design": bool(standing.beats_best_known),
        f"{standing.failed} failed": standing.failed > 0,
        f"no result on {standing.parks_missed} of the parks": standing.parks_missed > 0,
    }
    return "; ".join(remark for remark, applies in remarks.items() if applies)


def ranked_table(ranking: Ranking) -> Table:
    header = [
        "solver",
        "tier",
        "regret, IQM (95% interval)",
        "median",
        "feasible",
        f"P(beats {RIVAL})",
        "seconds",
        "runs",
        "remarks",
    ]
    rows = [
        [
            each.solver,
            each.tier,
            _with_interval(each.iqm, each.iqm_interval, percent),
            percent(each.median),
            f"{each.feasible:.0%}",
            _with_interval(each.beats_rival, each.beats_rival_interval, "{:.2f}".format),
            f"{each.seconds:.2f}",
            str(each.runs),
            _remarks(each, ranking.budget),
        ]
        for each in ranking.standings
    ]
    shown = [at for at in range(len(header)) if any(row[at] not in ("", "-") for row in rows)] or [0]
    return Table([header[at] for at in shown], [[row[at] for at in shown] for row in rows], labels=2)


def checkpoint_table(ranking: Ranking) -> Table:
    """A cell is empty past the solver's own budget."""
    counts = sorted({count for each in ranking.standings for count in each.by_evaluations})
    rows = [
        [
            each.solver,
            each.tier,
            *(percent(each.by_evaluations[at]) if at in each.by_evaluations else "" for at in counts),
        ]
        for each in ranking.standings
    ]
    return Table(["solver", "tier", *(f"{count:,}" for count in counts)], rows if len(counts) > 1 else [], labels=2)


def class_table(ranking: Ranking) -> Table:
    """The median regret by size and by commitment; empty if all parks are of one class."""
    classes = list(ranking.standings[0].by_class) if ranking.standings else []
    rows = [[each.solver, each.tier, *map(percent, each.by_class.values())] for each in ranking.standings]
    return Table(["solver", "tier", *classes], rows if len(classes) > 1 else [], labels=2)


def target_table(ranking: Ranking) -> Table:
    """Each cell: the success rate, the median evaluations to get there, and the expected running time."""
    rows = [
        [each.solver]
        + [
            f"{reach.success_rate:.0%} / {_whole(reach.median_evaluations)} / {_whole(reach.expected_running_time)}"
            for reach in each.reach.values()
        ]
        for each in ranking.standings
    ]
    return Table(["solver", *TARGETS], rows)


def training_table(ranking: Ranking) -> Table:
    trained = [each for each in ranking.standings if each.training_seconds is not None]
    rivals = list(dict.fromkeys(rival for each in trained for rival in each.break_even or {}))
    rows = [
        [each.solver, f"{(each.training_seconds or 0) / 60:.1f}", _whole(each.training_evaluations or 0)]
        + [_whole((each.break_even or {})[rival], "never") for rival in rivals]
        for each in trained
    ]
    header = ["solver", "training, core minutes", "training evaluations"]
    return Table(header + [f"break-even parks, {rival}" for rival in rivals], rows)
