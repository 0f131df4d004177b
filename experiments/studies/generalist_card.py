"""The tables of experiments/results/generalist.md: three trainings of the generalist, on parks that they never saw."""

from mecs_env.support import Table, percent
from study_runs import as_markdown, chance_better, feasible_after, median_evaluations_to, median_regret

AGENT = "generalist"
RIVAL = "bundle"
FIRST_EVALUATIONS = (1, 3, 10, 30)
AGENTS_BUDGET = 10  # the evaluations that the agent is meant to need


def _first_designs(studies):
    rows = []
    for name, runs in studies.items():
        parts = dict(iter(runs.groupby("solver", sort=False)))
        parts |= {f"{AGENT}, seed {seed}": own for seed, own in parts[AGENT].groupby("seed")}
        for label, own in parts.items():
            regrets = [median_regret(own, evaluations) for evaluations in FIRST_EVALUATIONS]
            shares = f"{feasible_after(own, AGENTS_BUDGET):.1%}", f"{own['warned'].mean():.0%}"
            rows.append([name, label, *regrets, median_evaluations_to(own, 0.01), *shares])
    header = ["parks", "solver", *map(str, FIRST_EVALUATIONS), "evaluations to 1%", f"feasible at {AGENTS_BUDGET}"]
    return Table([*header, "warned"], rows, labels=2)


def _duels(studies):
    """The agent meets its rival in every study, and each of its ablations on the unseen parks."""
    duels = [(name, runs, RIVAL) for name, runs in studies.items()]
    unseen = studies["unseen"]
    ablations = unseen[~unseen["solver"].isin([AGENT, RIVAL, "cga-tuned"])]
    for label, own in ablations.groupby("solver", sort=False):
        seed = own["seed"].iloc[0]  # an ablation meets the policy of its own seed
        duels.append((f"unseen, seed {seed}", unseen[unseen["seed"] == seed], label))
    rows = [
        [name, rival, *(chance_better(runs, AGENT, rival, evaluations) for evaluations in FIRST_EVALUATIONS)]
        for name, runs, rival in duels
    ]
    return Table(["parks", "against", *map(str, FIRST_EVALUATIONS)], rows, labels=2)


def _references(studies):
    rows = []
    for name, runs in studies.items():
        gaps = runs.groupby("park")["gap"].first()
        rows.append([name, str(len(gaps)), str((gaps > 0).sum()), str((gaps > 0.01).sum()), percent(gaps.max())])
    return Table(["parks", "count", "not proven", "gap over 1%", "widest gap"], rows)


def generalist_card(studies):
    """Return the tables as Markdown, from each study's `read_runs` by the study's name."""
    return as_markdown(
        {
            "Median regret after so many evaluations": _first_designs(studies),
            f"The chance that `{AGENT}` has less regret, with its 95% interval": _duels(studies),
            "The designs that regret is measured from, and their gaps to the bound": _references(studies),
        }
    )
