"""A ranking as tables. A table that would say nothing has no rows, and reports leave it out."""

import math
from collections.abc import Callable
from typing import NamedTuple

from mecs_env.support import Table, percent
from mecs_experiments.study.intervals import Interval
from mecs_experiments.study.ranking import Ranking
from mecs_experiments.study.standing import Standing, TargetResult
from mecs_experiments.study.summary import TARGETS

_NEARLY_ALL = 0.95


class RankingTables(NamedTuple):
    ranked: Table
    checkpoints: Table
    classes: Table
    targets: Table
    training: Table


def tables_of(ranking: Ranking) -> RankingTables:
    return RankingTables(
        ranked=ranked_table(ranking),
        checkpoints=_checkpoint_table(ranking),
        classes=_class_table(ranking),
        targets=_target_table(ranking),
        training=_training_table(ranking),
    )


def markdown(ranking: Ranking) -> str:
    """Return the finding and all tables as Markdown."""
    tables = tables_of(ranking)
    captioned = [
        (_as_markdown_text(f"{ranking.group} ({ranking.parks}): {ranking.finding}"), tables.ranked),
        (f"Median regret by {ranking.effort}s:", tables.checkpoints),
        ("Median regret by class of park:", tables.classes),
        (f"Success rate / median {ranking.effort}s / expected running time:", tables.targets),
        ("Training:", tables.training),
    ]
    return "\n".join(f"{caption}\n\n{table.markdown()}" for caption, table in captioned if table.rows)


def _as_markdown_text(text: str) -> str:
    """Escape text that holds users' names, as a table does with a cell."""
    header, _rule = Table([text], []).markdown().splitlines()
    return header.removeprefix("| ").removesuffix(" |")


def ranked_table(ranking: Ranking) -> Table:
    """Return the main table, without the columns that are empty for every solver."""
    rows = [_ranked_cells(standing, ranking) for standing in ranking.standings]
    if not rows:
        return Table(["solver"], [])
    header = [column for column in rows[0] if any(row[column] not in ("", "-") for row in rows)]
    labels = len({"solver", "tier", "how it learned"}.intersection(header))
    return Table(header, [[row[column] for column in header] for row in rows], labels)


def _ranked_cells(standing: Standing, ranking: Ranking) -> dict[str, str]:
    is_of_designs = standing.seconds_a_step is None and standing.hypervolume is None
    return {
        "solver": standing.solver,
        "tier": standing.tier,
        "how it learned": standing.learned_by or "",
        "regret, IQM (95% interval)": _with_interval(standing.iqm, standing.iqm_interval, percent),
        "median": percent(standing.median),
        "feasible": f"{standing.feasible:.0%}" if is_of_designs else "",
        "hypervolume": "" if standing.hypervolume is None else f"{standing.hypervolume:.1%}",
        f"P(beats {ranking.rival})": _with_interval(
            standing.beats_rival, standing.beats_rival_interval, "{:.2f}".format
        ),
        "seconds": f"{standing.seconds:.2f}",
        "µs a step": "" if standing.seconds_a_step is None else f"{1e6 * standing.seconds_a_step:,.0f}",
        "runs": str(standing.runs),
        "remarks": _remarks(standing, ranking.budget),
    }


def _remarks(standing: Standing, budget: int) -> str:
    if standing.seconds_a_step is None:
        stops_early = standing.most_evaluations < budget and not standing.proves
    else:  # a last generation or rollout may not fit into the budget
        stops_early = 0 < standing.most_evaluations < _NEARLY_ALL * budget
    remarks = {
        f"within noise of {standing.leader}": standing.behind_leader is False,
        f"stops after {standing.most_evaluations:,}": stops_early,
        "published; timed on another machine": standing.is_published,
        "pretrained": standing.training_seconds is not None,
        "reads marginal values": standing.reads_marginal_values,
        "proves": standing.proves,
        "beats a best known design": bool(standing.beats_best_known),
        f"{standing.failed} failed": standing.failed > 0,
        f"no result on {standing.parks_missed} of the parks": standing.parks_missed > 0,
    }
    return "; ".join(remark for remark, applies in remarks.items() if applies)


def _checkpoint_table(ranking: Ranking) -> Table:
    """Return the median regret after each number of evaluations. A cell is empty past the solver's own budget."""
    counts = sorted({count for standing in ranking.standings for count in standing.by_evaluations})
    rows = []
    for standing in ranking.standings:
        cells = {count: percent(regret) for count, regret in standing.by_evaluations.items()}
        rows.append([standing.solver, standing.tier, *(cells.get(count, "") for count in counts)])
    return Table(["solver", "tier", *(f"{count:,}" for count in counts)], rows if len(counts) > 1 else [], labels=2)


def _class_table(ranking: Ranking) -> Table:
    """Return the median regret by the parks' size and commitment, unless all parks are of one class."""
    classes = list(ranking.standings[0].by_class) if ranking.standings else []
    rows = [
        [standing.solver, standing.tier, *map(percent, standing.by_class.values())] for standing in ranking.standings
    ]
    return Table(["solver", "tier", *classes], rows if len(classes) > 1 else [], labels=2)


def _target_table(ranking: Ranking) -> Table:
    def cell(result: TargetResult) -> str:
        median = _whole(result.median_evaluations)
        return f"{result.success_rate:.0%} / {median} / {_whole(result.expected_running_time)}"

    rows = [[standing.solver, *map(cell, standing.reach.values())] for standing in ranking.standings]
    return Table(["solver", *TARGETS], rows)


def _training_table(ranking: Ranking) -> Table:
    """Return what each pretrained solver's training cost, and after how many parks it has paid off."""
    rivals = list(dict.fromkeys(rival for standing in ranking.standings for rival in standing.break_even or {}))
    rows = []
    for standing in ranking.standings:
        if standing.training_seconds is None:
            continue
        cost = [f"{standing.training_seconds / 60:.1f}", _whole(standing.training_evaluations or 0)]
        break_even = standing.break_even or {}
        rows.append(
            [
                standing.solver,
                standing.learned_by or "",
                *cost,
                *(_whole(break_even[rival], infinite="never") for rival in rivals),
            ]
        )
    header = ["solver", "how it learned", "training, core minutes", "training evaluations"]
    return Table(header + [f"break-even parks, {rival}" for rival in rivals], rows, labels=2)


def _with_interval(value: float | None, interval: Interval | None, show: Callable[[float], str]) -> str:
    if value is None or math.isnan(value):
        return "-"
    if interval is None:
        return show(value)
    return f"{show(value)} ({show(interval.low)} to {show(interval.high)})"


def _whole(value: float, infinite: str = "-") -> str:
    return f"{value:,.0f}" if math.isfinite(value) else infinite
