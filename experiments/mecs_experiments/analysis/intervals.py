"""95% confidence intervals that hold with few seeds.

The percentile bootstrap is too narrow for small samples: with three seeds on each park, it covers about 83%. So the
interval of an IQM spans two others. One is Student's interval around a jackknife standard error, which allows for few
degrees of freedom. The other allows for skewed regrets and for many ties at zero. It is a bootstrap that draws n - 1 of
n units (Rao and Wu, 1988), with its percentiles moved outwards to match Student's quantile (Hesterberg, 2015).

Where the parks are fixed, the *units* that vary are the runs, and each solver's runs on one park form a *stratum*.
Parks that were drawn from a family are a sample themselves. Each drawn case, with all its runs, is then a unit, and
there is one stratum. Functions take `draws`, the name of the drawn case behind each park, to say so.
"""

import math
from collections.abc import Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mecs_env import InputError
from mecs_env.support import Floats, Ints
from mecs_experiments.analysis.statistics import Scores, iqm, win_shares

RESAMPLES = 2000  # of the bootstrap; more give steadier ends to an interval, and take longer
FEWEST_RUNS = 5  # or drawn cases; with fewer there is no interval
_UPPER_TAIL = 0.975
_MAX_JACKKNIFE_UNITS = 2000  # with more, the bootstrap is enough by itself
_WEIGHTS_AT_ONCE = 2_000_000  # bounds the memory that resampling takes
_MAX_REGRET = 1e100  # a run without a result has infinite regret, and this stands in for it


class Interval(NamedTuple):
    low: float
    high: float


def iqm_interval(regrets: ArrayLike, *, sampled_parks: bool = False) -> Interval | None:
    """Return the 95% confidence interval of the interquartile mean (IQM) of a solver's regrets, as reports give it.

    Args:
        regrets: An array of the shape `(parks, seeds)`, with one independent run in each cell.
        sampled_parks: False: the parks are fixed, and the interval is for the IQM that unlimited seeds would give on
            them. True: they are a random sample of a family, and the interval is for the IQM over that family.

    Returns:
        The pair `(low, high)`, which is the same at every call. It is None if there are too few runs: fixed parks need
        two seeds each and five runs in all, and a sample needs five parks.

    Example:
        ```python
        low, high = iqm_interval([[0.021, 0.034, 0.027], [0.052, 0.047, 0.066], [0.011, 0.019, 0.014]])
        ```
    """
    try:
        table = np.array(regrets, dtype=float)
    except (TypeError, ValueError):
        raise InputError("regrets must be an array of numbers with the same number of seeds for each park") from None
    if table.ndim != 2:
        raise InputError(f"regrets must have the shape (parks, seeds); got {table.shape}")
    if np.isnan(table).any():
        raise InputError("regrets has NaN, which is a failed or missing run; leave out its park or its seed")
    if not table.size:
        return None
    return interval_of_iqm(list(table), [str(park) for park in range(len(table))] if sampled_parks else ())


def has_enough_seeds(scores: Scores) -> bool:
    """Return whether a solver's seeds can be resampled within each park."""
    return min(len(regrets) for regrets in scores) >= 2 and sum(len(regrets) for regrets in scores) >= FEWEST_RUNS


def _has_enough_runs(solvers: Sequence[Scores], draws: Sequence[str]) -> bool:
    return len(set(draws)) >= FEWEST_RUNS if draws else all(map(has_enough_seeds, solvers))


def interval_of_iqm(
    scores: Scores, draws: Sequence[str] = (), resamples: int = RESAMPLES, ceiling: float = math.inf
) -> Interval | None:
    """Return the interval of one solver's IQM, or None with too few runs. No regret can exceed `ceiling`."""
    if not _has_enough_runs([scores], draws):
        return None
    low, high = _IqmResampler([scores], draws, resamples).interval(iqm(scores))
    least_regret = min(float(np.concatenate(scores).min()), 0.0)
    return Interval(max(low, least_regret), min(high, ceiling))


def interval_of_difference(ours: Scores, theirs: Scores, draws: Sequence[str] = ()) -> Interval | None:
    """Return the interval of our IQM less theirs on the same parks, or None with too few runs."""
    if not _has_enough_runs([ours, theirs], draws):
        return None
    return _IqmResampler([ours, theirs], draws).interval(iqm(ours) - iqm(theirs))


def interval_of_chance(ours: Scores, theirs: Scores, draws: Sequence[str] = ()) -> Interval | None:
    """Return the interval of `probability_better`, or None with too few runs.

    On fixed parks it is Wilson's interval, with each park counting for as many trials as its solver with fewer seeds
    has. That bounds the variance of a Mann-Whitney statistic from above (Birnbaum and Klose, 1957). On a sample of
    cases it is Student's interval after adding a won and a lost case, so that a clean sweep still has a width.
    """
    if not _has_enough_runs([ours, theirs], draws):
        return None
    shares = win_shares(ours, theirs)
    if draws:
        low, high = _student_interval(np.append(_means_by_case(shares, draws), [0.0, 1.0]))
    else:
        trials = len(shares) ** 2 / sum(1 / min(len(our), len(their)) for our, their in zip(ours, theirs, strict=True))
        low, high = _wilson_interval(float(shares.mean()), trials)
    return Interval(float(np.clip(low, 0.0, shares.mean())), float(np.clip(high, shares.mean(), 1.0)))


def interval_of_median(scores: Scores) -> Interval | None:
    """Return Woodruff's interval of the median over a sample of parks, or None with too few of them.

    It takes Student's interval for the share of runs below the median, and reads off the regrets at those shares.
    """
    if len(scores) < FEWEST_RUNS:
        return None
    runs = np.concatenate(scores)
    ranks = np.argsort(np.argsort(runs, kind="stable"))
    is_below = np.split(ranks < len(runs) / 2, np.cumsum([len(regrets) for regrets in scores])[:-1])
    low, high = _student_interval(np.array([of_park.mean() for of_park in is_below]))
    margin = min((high - low) / 2, 0.5)
    return Interval(
        float(np.quantile(runs, 0.5 - margin, method="lower")), float(np.quantile(runs, 0.5 + margin, method="higher"))
    )


def _student_quantile(degrees_of_freedom: float) -> float:
    from scipy.special import stdtrit  # slow to import, and a study with few runs has no intervals

    return float(stdtrit(degrees_of_freedom, _UPPER_TAIL))


def _student_interval(values: Floats) -> Interval:
    margin = _student_quantile(len(values) - 1) * values.std(ddof=1) / math.sqrt(len(values))
    return Interval(values.mean() - margin, values.mean() + margin)


def _wilson_interval(share: float, trials: float) -> Interval:
    added = _student_quantile(math.inf) ** 2  # the trials that the method adds, half of them won
    centre = (trials * share + added / 2) / (trials + added)
    margin = math.sqrt(added * (trials * share * (1 - share) + added / 4)) / (trials + added)
    return Interval(centre - margin, centre + margin)


def _means_by_case(by_park: Floats, draws: Sequence[str]) -> Floats:
    _, cases = np.unique(draws, return_inverse=True)
    return np.asarray(np.bincount(cases, by_park) / np.bincount(cases))


class _IqmResampler:
    """Resamples one solver's IQM, or the first solver's less the second's. A resample is a weight for each unit."""

    def __init__(self, solvers: Sequence[Scores], draws: Sequence[str], resamples: int = RESAMPLES) -> None:
        self._resamples = resamples
        seeds = np.array([[len(regrets) for regrets in scores] for scores in solvers])  # (solvers, parks)
        if draws:
            _, cases = np.unique(draws, return_inverse=True)
            units = [np.repeat(cases, of_solver) for of_solver in seeds]
            self._stratum_sizes: Ints = np.array([cases.max() + 1])
        else:
            units = np.split(np.arange(seeds.sum()), seeds.sum(axis=1).cumsum()[:-1])
            self._stratum_sizes = seeds.ravel()
        self._strata = np.repeat(np.arange(len(self._stratum_sizes)), self._stratum_sizes)  # by unit
        # For each solver, its regrets in ascending order, and the unit of each.
        self._sorted: list[tuple[Floats, Ints]] = []
        for scores, of_runs in zip(solvers, units, strict=True):
            runs = np.concatenate(scores).clip(-_MAX_REGRET, _MAX_REGRET)
            order = np.argsort(runs, kind="stable")
            self._sorted.append((runs[order], of_runs[order]))
        self._rows_at_once = max(_WEIGHTS_AT_ONCE // int(seeds.sum()), 1)

    def interval(self, reported: float) -> Interval:
        """`reported` is the value that tables give. It trims whole runs, so it may differ a little from ours."""
        centres = [float(self._statistic(np.ones((1, len(self._strata))))[0])]
        centres += [reported] if math.isfinite(reported) else []
        standard_error, degrees_of_freedom = self._jackknife()
        quantile = _student_quantile(degrees_of_freedom)
        margin, tail = quantile * standard_error, NormalDist().cdf(-quantile)
        low, high = np.quantile(np.concatenate(list(self._bootstrap())), [tail, 1 - tail])
        ends = min(float(low), min(centres) - margin), max(float(high), max(centres) + margin)
        return Interval(*(end if abs(end) < math.sqrt(_MAX_REGRET) else math.copysign(math.inf, end) for end in ends))

    def _statistic(self, weights: Floats) -> Floats:
        """Return the statistic for each row of `weights`, `(resamples, units)`. It trims exactly a quarter."""
        iqms = []
        for regrets, units in self._sorted:
            cumulative = weights[:, units].cumsum(axis=1)
            within_middle_half = np.diff((cumulative / cumulative[:, -1:]).clip(0.25, 0.75), prepend=0.25)
            # Measuring from the middle run keeps the IQM of equal regrets free of rounding.
            middle = regrets[len(regrets) // 2]
            iqms.append(middle + 2 * within_middle_half @ (regrets - middle))
        return np.asarray(iqms[0] - sum(iqms[1:]))

    def _jackknife(self) -> tuple[float, float]:
        """Return the standard error, and Satterthwaite's degrees of freedom over the strata."""
        sizes, strata = self._stratum_sizes, self._strata
        if len(strata) > _MAX_JACKKNIFE_UNITS:
            return 0.0, math.inf
        left_out = np.array_split(np.arange(len(strata)), math.ceil(len(strata) / self._rows_at_once))
        values = np.concatenate([self._statistic(self._weights_without(units)) for units in left_out])
        variances = (sizes - 1) * np.array([each.var() for each in np.split(values, sizes.cumsum()[:-1])])
        if not variances.any():
            return 0.0, float((sizes - 1).sum())
        return math.sqrt(variances.sum()), 1 / float(((variances / variances.sum()) ** 2 / (sizes - 1)).sum())

    def _weights_without(self, units: Ints) -> Floats:
        """Return a row of weights for each of these units, in which the rest of its stratum takes its place."""
        sizes = self._stratum_sizes[self._strata]
        weights = np.where(self._strata[units, None] == self._strata, sizes / (sizes - 1), 1.0)
        weights[np.arange(len(units)), units] = 0.0
        return weights

    def _bootstrap(self) -> Iterator[Floats]:
        """Yield the statistic of seeded resamples, each of which draws n - 1 of the n units of every stratum."""
        rng, sizes, units = np.random.default_rng(0), self._stratum_sizes, len(self._strata)
        first_units, choices = np.repeat(sizes.cumsum() - sizes, sizes - 1), np.repeat(sizes, sizes - 1)  # by draw
        for done in range(0, self._resamples, self._rows_at_once):
            rows = min(self._rows_at_once, self._resamples - done)
            drawn = first_units + (rng.random((rows, len(choices))) * choices).astype(np.int64)
            counts = np.bincount((drawn + units * np.arange(rows)[:, None]).ravel(), minlength=rows * units)
            yield self._statistic(counts.reshape(rows, units) * (sizes / (sizes - 1))[self._strata])
