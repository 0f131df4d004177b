"""Which solvers the figures and the LaTeX table show, and in which style.

The user's own solvers come first and stand out. The others are baselines, of which a few telling ones are enough.
"""

from collections.abc import Sequence

from mecs_env import InputError
from mecs_experiments.analysis.headline import best_rl_agents
from mecs_experiments.analysis.ranking import Ranking
from mecs_experiments.contests import Entry, Line
from mecs_experiments.study.compact import position_of
from mecs_solvers.catalogue import DESIGN_SOLVERS, current_name

MOST_SHOWN = 8
_SHOWN_BY_DEFAULT = 6  # besides the RL agents that the verdict names
_MOST_OWN_BY_DEFAULT = 4  # so that there is always room for baselines
# The palette of Okabe and Ito, which colour-blind readers can tell apart, with grey in place of its faint yellow.
_OWN_COLOURS = ("#D55E00", "#000000")
_COLOURS = ("#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#888888")
_MARKERS = "os^vDP<X"  # they tell the curves apart in print without colour
_OWN_LINE = {"linewidth": 2.4, "markersize": 5.5, "zorder": 4}
_BASELINE = {"linewidth": 1.2, "markersize": 4}


def own_labels(manifest: Entry, ranking: Ranking) -> set[str]:
    """Return the labels of the solvers that are not ours, or failing those, of all that stand beside published ones."""
    run_here = [solver for solver in manifest["solvers"] if not solver.get("is_published")]
    ours = {*ranking.contest.catalogue.built_in, *DESIGN_SOLVERS.built_in} - {"policy"}
    own = [solver for solver in run_here if current_name(solver["solver"]) not in ours]
    return {solver["label"] for solver in own or (run_here if len(run_here) < len(manifest["solvers"]) else [])}


def check_shown(labels: Sequence[str], manifest: Entry) -> list[str]:
    """Return the study's labels for those that a user asks to show."""
    known = [solver["label"] for solver in manifest["solvers"]]
    shown = list(dict.fromkeys(known[position_of(label, known, manifest["name"])] for label in labels))
    if len(shown) > MOST_SHOWN:
        raise InputError(f"a figure can show at most {MOST_SHOWN} solvers; got {len(shown)}")
    return shown


def choose_lines(ranking: Ranking, own: set[str], asked: Sequence[str]) -> list[Line]:
    """Return a line for each solver to show. If `asked` names only baselines, the user's own solvers join them."""
    ranked = [stats.solver for stats in ranking.standings]
    own_ranked = [label for label in ranked if label in own]
    if chosen := [label for label in asked if label in ranked]:
        chosen += own_ranked[: MOST_SHOWN - len(chosen)] if own.isdisjoint(chosen) else []
    elif len(ranked) <= MOST_SHOWN:
        chosen = ranked
    else:
        in_order = [*own_ranked[:_MOST_OWN_BY_DEFAULT], *_telling_baselines(ranking, own), *own_ranked, *ranked]
        in_verdict = [stats.solver for stats in best_rl_agents(ranking.standings)] if ranking.verdict else []
        chosen = list(dict.fromkeys([*list(dict.fromkeys(in_order))[:_SHOWN_BY_DEFAULT], *in_verdict]))[:MOST_SHOWN]
    chosen = sorted(chosen, key=lambda label: (label not in own, ranked.index(label)))

    strong = min(len(own.intersection(chosen)), len(_OWN_COLOURS))
    colours = [*_OWN_COLOURS[:strong], *_COLOURS, *_OWN_COLOURS[strong:]]
    lines = []
    for label, colour, marker in zip(chosen, colours, _MARKERS, strict=False):
        style = {"color": colour, "marker": marker} | (_OWN_LINE if label in own else _BASELINE)
        lines.append(Line(label, ranking.name_of(label), style))
    return lines


def _telling_baselines(ranking: Ranking, own: set[str]) -> list[str]:
    """Return the rival, the best baseline of each tier, and random search, in so far as the study has them."""
    baselines = [stats for stats in ranking.standings if stats.solver not in own]
    best_by_tier = {stats.tier: stats.solver for stats in reversed(baselines)}
    labels = [stats.solver for stats in baselines]
    return [label for label in (ranking.rival, *reversed(best_by_tier.values()), "random") if label in labels]
