"""The statistics of a comparison, after Agarwal et al. (2021) and Hansen et al. (2021).

*Scores* are one array of regrets for each park, with a value for each seed.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from mecs_env.support import Floats

Scores = Sequence[Floats]

RESAMPLES = 2000
FEWEST_RUNS = 5  # a bootstrap of fewer says more than it knows


def iqm(scores: Scores) -> float:
    """The mean of the middle half of all runs."""
    return float(stats.trim_mean(np.concatenate(scores), 0.25))


def probability_better(ours: Scores, theirs: Scores) -> float:
    """The chance that a run of ours has less regret than one of theirs on the same park. Ties count half."""
    wins = [np.sign(np.round(b[None, :] - a[:, None], 9)).mean() for a, b in zip(ours, theirs, strict=True)]
    return float(1 + np.mean(wins)) / 2


def interval(statistic: Callable[..., float], *tables: Scores, draws: Sequence[str] = ()) -> tuple[float, float] | None:
    """The seeded 95% percentile bootstrap interval, or None with too few runs.

    Fixed parks are strata, and seeds are redrawn within each. Parks from a family are a sample themselves:
    `draws` then names the drawn case behind each, and those are redrawn, each with all its scenarios and runs.
    """
    parks = len(tables[0])
    clusters = [[at for at, draw in enumerate(draws) if draw == name] for name in dict.fromkeys(draws)]
    data: list[Floats]
    if clusters:
        if len(clusters) < FEWEST_RUNS:
            return None
        data = [np.arange(len(clusters), dtype=float)]
    else:
        data = [seeds for table in tables for seeds in table]
        if min(map(len, data)) < 2 or min(sum(map(len, table)) for table in tables) < FEWEST_RUNS:
            return None

    def redrawn(*samples: Floats) -> float:
        if clusters:
            picked = [park for cluster in samples[0].astype(int).tolist() for park in clusters[cluster]]
            return statistic(*([table[park] for park in picked] for table in tables))
        return statistic(*(samples[at : at + parks] for at in range(0, len(samples), parks)))

    rng = np.random.default_rng(0)
    result = stats.bootstrap(data, redrawn, n_resamples=RESAMPLES, vectorized=False, method="percentile", rng=rng)
    return float(result.confidence_interval.low), float(result.confidence_interval.high)


def expected_running_time(hits: Floats, spent: Floats) -> float:
    """Evaluations of all runs, up to the hit if there is one, over the number of hits. A miss is infinite in `hits`."""
    successes = np.isfinite(hits).sum()
    return float(np.minimum(hits, spent).sum() / successes) if successes else math.inf


def ecdf(hits: Floats, evaluations: Floats) -> Floats:
    """The share of all pairs of a run and a target that are hit within each number of evaluations."""
    return np.searchsorted(np.sort(hits, axis=None), evaluations, side="right") / hits.size


def break_even(training: float, own_cost: float, rival_cost: float) -> float:
    """The parks after which training has paid for itself; infinite if the rival is no dearer."""
    return math.ceil(training / (rival_cost - own_cost)) if rival_cost > own_cost else math.inf
