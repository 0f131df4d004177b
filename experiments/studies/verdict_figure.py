"""Draw docs/ga-or-rl.png from the published runs: python experiments/studies/verdict_figure.py"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mecs_experiments.analysis.intervals import interval_of_median
from mecs_experiments.plotting import tidy
from study_runs import by_park, read_runs, regrets_after

FIGURE = Path(__file__).parents[2] / "docs" / "ga-or-rl.png"
TITLE = "From scratch, RL and the GA are close. Trained on other parks, RL is far ahead."
PANELS = {"small-long": "100 parks with 6 to 12 types of equipment", "suite-long": "18 parks with 10 to 40 types"}
EVALUATIONS = np.unique(np.geomspace(1, 1000, 40).round().astype(int))
LINEAR_BELOW = 1e-3  # the axis is logarithmic above this regret, and reaches 0 below it
TICKS = {0: "optimal", 1e-3: "0.1%", 1e-2: "1%", 0.1: "10%", 1: "100%", 10: "1,000%"}


class Curve(NamedTuple):
    label: str
    colour: str
    style: str = "-"
    is_contender: bool = True


CURVES = {
    "cga-tuned": Curve("GA (the paper's, tuned)", "#0072B2"),
    "local-tuned": Curve("local search", "#555555", ":", is_contender=False),
    "ppo-tuned": Curve("RL from scratch (PPO)", "#E69F00"),
    "ppo-refine": Curve("RL from scratch, with state*", "#E69F00", "--", is_contender=False),
    "rl-search": Curve("RL trained on other parks*", "#C1272D"),
    "bundle": Curve("guided search without learning*", "#555555", "--", is_contender=False),
}


def draw_panel(axis, runs):
    for solver, curve in CURVES.items():
        own = runs[runs["solver"] == solver]
        scores = [by_park(own, regrets_after(own, count)) for count in EVALUATIONS]
        medians = [np.median(np.concatenate(each)) for each in scores]
        width = 2.4 if curve.is_contender else 1.3
        axis.plot(EVALUATIONS, medians, curve.style, color=curve.colour, linewidth=width, label=curve.label)
        if curve.is_contender:
            lows, highs = np.transpose([interval_of_median(each) for each in scores])
            axis.fill_between(EVALUATIONS, lows, highs, color=curve.colour, alpha=0.15, linewidth=0)
    axis.set_xscale("log")
    axis.set_yscale("symlog", linthresh=LINEAR_BELOW, linscale=0.5)
    axis.set(xlim=(1, 1000), ylim=(-LINEAR_BELOW / 5, 20), xlabel="designs evaluated")
    axis.set_xticks([1, 10, 100, 1000], ["1", "10", "100", "1,000"])
    axis.set_yticks(list(TICKS), list(TICKS.values()))
    axis.minorticks_off()
    tidy(axis)


def main():
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    axes = figure.subplots(1, len(PANELS), sharey=True)
    for axis, (study, title) in zip(axes, PANELS.items(), strict=True):
        draw_panel(axis, read_runs(study))
        axis.set_title(title, fontsize=11)
    axes[0].set_ylabel("cost above the optimum (regret)")
    figure.suptitle(TITLE, fontweight="bold", fontsize=13)
    note = "Medians on unseen synthetic parks, with 95% intervals. *Also reads the park's data and marginal values."
    legend = {"ncols": len(CURVES) // 2, "frameon": False, "fontsize": 9, "title_fontsize": 9, "columnspacing": 3}
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", title=note, **legend)
    figure.savefig(FIGURE, dpi=110)


if __name__ == "__main__":
    main()
