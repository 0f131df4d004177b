"""A ranking as tables. A table that would say nothing has no rows, and reports leave it out."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from mecs_env.support import Table, percent
from mecs_experiments.analysis.headline import spent_less
from mecs_experiments.analysis.intervals import Interval
from mecs_experiments.analysis.ranking import Ranking
from mecs_experiments.analysis.solver_stats import SolverStats, TargetResult
from mecs_experiments.analysis.summary import TARGETS
from mecs_experiments.contests import Line, Note

_LATEX_COLUMNS = ("solver", "tier", "regret, IQM", "P(beats")  # how their headings start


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


def markdown(ranking: Ranking, notes: Sequence[Note]) -> str:
    """Return the headline, all tables and the notes as Markdown."""
    tables = tables_of(ranking)
    captioned = [
        (_as_markdown_text(f"{ranking.group} ({ranking.parks}): {ranking.finding}"), tables.ranked),
        (f"Median regret by {ranking.effort}s:", tables.checkpoints),
        ("Median regret by class of park:", tables.classes),
        (f"Success rate / median {ranking.effort}s / expected running time:", tables.targets),
        ("Training:", tables.training),
    ]
    parts = [f"{caption}\n\n{table.markdown()}" for caption, table in captioned if table.rows]
    return "\n".join([*parts, *(f"{_as_markdown_text(note.text)}\n" for note in notes)])


def latex(ranking: Ranking, lines: Sequence[Line], own: Collection[str]) -> str:
    """Return a table that fits a paper's column: the solvers that the figures show, with the user's own in bold."""
    shown = [stats for stats in ranking.standings if stats.solver in {line.label for line in lines}]
    rows = [_ranked_cells(stats, ranking) for stats in shown]
    rows = [{column: cell for column, cell in row.items() if column.startswith(_LATEX_COLUMNS)} for row in rows]
    if len({stats.tier for stats in shown}) == 1:
        rows = [row | {"tier": ""} for row in rows]
    own_rows = [number for number, stats in enumerate(shown) if stats.solver in own]
    return _without_empty_columns(rows).latex(bold_rows=own_rows)


def _as_markdown_text(text: str) -> str:
    """Escape text that holds users' names, as a table does with a cell."""
    header, _rule = Table([text], []).markdown().splitlines()
    return header.removeprefix("| ").removesuffix(" |")


def ranked_table(ranking: Ranking) -> Table:
    """Return the main table."""
    return _without_empty_columns([_ranked_cells(stats, ranking) for stats in ranking.standings])


def _without_empty_columns(rows: Sequence[dict[str, str]]) -> Table:
    if not rows:
        return Table(["solver"], [])
    header = [column for column in rows[0] if any(row[column] not in ("", "-") for row in rows)]
    labels = len({"solver", "tier", "how it learned"}.intersection(header))
    return Table(header, [[row[column] for column in header] for row in rows], labels)


def _ranked_cells(stats: SolverStats, ranking: Ranking) -> dict[str, str]:
    columns = [column for column in ranking.contest.columns if column.heading]
    return {
        "solver": stats.name,
        "tier": stats.tier,
        "how it learned": stats.learned_by or "",
        "regret, IQM (95% interval)": _with_interval(stats.iqm, stats.iqm_interval, percent),
        "median": percent(stats.median),
        "feasible": f"{stats.feasible:.0%}" if ranking.contest.has_designs else "",
        **{column.heading: column.show(stats.medians[column.name]) for column in columns},
        f"P(beats {ranking.name_of(ranking.rival)})": _with_interval(
            stats.beats_rival, stats.beats_rival_interval, "{:.2f}".format
        ),
        "seconds": f"{stats.seconds:.2f}",
        "runs": str(stats.runs),
        "remarks": _remarks(stats, ranking),
    }


def _remarks(stats: SolverStats, ranking: Ranking) -> str:
    is_early = spent_less(stats, ranking.budget, ranking.contest)
    former_name = "" if stats.name == stats.solver else f" as {stats.solver}"
    remarks = {
        f"within noise of {ranking.name_of(stats.leader)}": stats.behind_leader is False,
        f"stops after {stats.most_evaluations:,}": is_early and not stats.proves and not stats.is_cut_off,
        f"cut off at {stats.most_evaluations:,}": is_early and stats.is_cut_off,
        "no result within the budget": math.isinf(stats.iqm),
        f"published{former_name}": stats.is_published,
        "pretrained": stats.training_seconds is not None,
        "reads marginal values": stats.reads_marginal_values,
        "proves": stats.proves,
        "beats a best known design": bool(stats.beats_best_known),
        f"{stats.failed} failed": stats.failed > 0,
        f"no result on {stats.parks_missed} of the parks": stats.parks_missed > 0,
    }
    return "; ".join(remark for remark, applies in remarks.items() if applies)


def _checkpoint_table(ranking: Ranking) -> Table:
    """Return the median regret after each number of evaluations. A cell is empty past the solver's own budget."""
    counts = sorted({count for stats in ranking.standings for count in stats.by_evaluations})
    rows = []
    for stats in ranking.standings:
        cells = {count: percent(regret) for count, regret in stats.by_evaluations.items()}
        rows.append([stats.name, stats.tier, *(cells.get(count, "") for count in counts)])
    return Table(["solver", "tier", *(f"{count:,}" for count in counts)], rows if len(counts) > 1 else [], labels=2)


def _class_table(ranking: Ranking) -> Table:
    """Return the median regret by the parks' size and commitment, unless all parks are of one class."""
    classes = list(ranking.standings[0].by_class) if ranking.standings else []
    rows = [[stats.name, stats.tier, *map(percent, stats.by_class.values())] for stats in ranking.standings]
    return Table(["solver", "tier", *classes], rows if len(classes) > 1 else [], labels=2)


def _target_table(ranking: Ranking) -> Table:
    def cell(result: TargetResult) -> str:
        median = _whole(result.median_evaluations)
        return f"{result.success_rate:.0%} / {median} / {_whole(result.expected_running_time)}"

    rows = [[stats.name, *map(cell, stats.reach.values())] for stats in ranking.standings]
    return Table(["solver", *TARGETS], rows)


def _training_table(ranking: Ranking) -> Table:
    """Return what each pretrained solver's training cost, and after how many parks it has paid off."""
    rivals = list(dict.fromkeys(rival for stats in ranking.standings for rival in stats.break_even or {}))
    rows = []
    for stats in ranking.standings:
        if stats.training_seconds is None:
            continue
        cost = [f"{stats.training_seconds / 60:.1f}", _whole(stats.training_evaluations or 0)]
        break_even = stats.break_even or {}
        rows.append(
            [
                stats.name,
                stats.learned_by or "",
                *cost,
                *(_whole(break_even[rival], infinite="never") for rival in rivals),
            ]
        )
    header = ["solver", "how it learned", "training, core minutes", "training evaluations"]
    return Table(header + [f"break-even parks, {ranking.name_of(rival)}" for rival in rivals], rows, labels=2)


def _with_interval(value: float | None, interval: Interval | None, show: Callable[[float], str]) -> str:
    if value is None or math.isnan(value):
        return "-"
    if interval is None:
        return show(value)
    return f"{show(value)} ({show(interval.low)} to {show(interval.high)})"


def _whole(value: float, infinite: str = "-") -> str:
    return f"{value:,.0f}" if math.isfinite(value) else infinite
