"""The statistics of a comparison, after Agarwal et al. (2021) and Hansen et al. (2021).

*Scores* are one array of regrets for each park, with a value for each seed. A *hit* is the number of evaluations that
a run needed to reach a target, and is infinite if it never did. intervals.py gives their confidence intervals.
"""

import math
from collections.abc import Sequence

import numpy as np

from mecs_env.support import Floats

Scores = Sequence[Floats]

_TIE_DECIMALS = 9  # regrets that agree to this many decimals are a tie


def iqm(scores: Scores) -> float:
    """Return the interquartile mean: the mean of the middle half of all runs, like `scipy.stats.trim_mean`."""
    runs = np.concatenate(scores)
    start = len(runs) // 4
    stop = len(runs) - start
    runs.partition((start, stop - 1))
    return float(runs[start:stop].mean())


def win_shares(ours: Scores, theirs: Scores) -> Floats:
    """Return for each park the share of pairs of runs in which ours has less regret than theirs. Ties count half."""
    net_wins = []  # on each park, the share of pairs that we win less the share that we lose
    for our_regrets, their_regrets in zip(ours, theirs, strict=True):
        leads = their_regrets[None, :] - our_regrets[:, None]  # (our seeds, their seeds)
        net_wins.append(np.sign(leads.round(_TIE_DECIMALS)).mean())
    return np.asarray((1 + np.array(net_wins)) / 2)


def probability_better(ours: Scores, theirs: Scores) -> float:
    """Return the chance that a run of ours has less regret than one of theirs on the same park. Ties count half."""
    return float(win_shares(ours, theirs).mean())


def expected_running_time(hits: Floats, spent: Floats) -> float:
    """Return the evaluations of all runs over the number of runs that hit the target.

    A run counts up to its hit if it has one, and otherwise with all the evaluations that it `spent`.
    """
    successes = np.isfinite(hits).sum()
    return float(np.minimum(hits, spent).sum() / successes) if successes else math.inf


def ecdf(hits: Floats, evaluations: Floats) -> Floats:
    """Return the share of `hits`, of the shape (runs, targets), that lie within each number of evaluations."""
    return np.searchsorted(np.sort(hits, axis=None), evaluations, side="right") / hits.size


def break_even(training: float, own_cost: float, rival_cost: float) -> float:
    """Return the number of parks after which training has paid for itself, or infinity if the rival is no dearer."""
    return math.ceil(training / (rival_cost - own_cost)) if rival_cost > own_cost else math.inf
