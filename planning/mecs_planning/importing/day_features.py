"""Daily features for choosing typical days. For any design, a day's cost is close to a weighted sum of them.

Typical days that reproduce the year's sum of each feature therefore come close to the year's cost, for any design.
"""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.ndimage import uniform_filter1d

from mecs_env.support import Floats, Mask
from mecs_planning.importing.profiles import GRID_CO2, HEAT, PV, WIND, demands, electric_loads, is_price

_RENEWABLE_SIZES = (1, 3)  # the ratings that are tried, as multiples of the mean load
_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)  # the quantiles above which a series' excess is summed
_WEIGHT_OF_TOTALS, _WEIGHT_OF_BILLS = 4.0, 2.0  # beside that of an excess, which is 1
_LONG_PEAK_HOURS = 6  # a peak that lasts this long is more than stores can shave


def cost_features(profiles: Mapping[str, Floats]) -> Floats:
    """Return the cost features with shape `(days, features)`, each normalised by the mean of its series."""
    return np.column_stack([values.mean(axis=1) for values in _features_by_step(profiles)])


def peak_features(profiles: Mapping[str, Floats], is_counted: Mask) -> Floats:
    """Return each day's highest counted step and sustained peak of each likely import, in kW, as `(days, features)`."""
    imports = [kw * is_counted for kw in _likely_imports(profiles) or demands(profiles).values()]
    steps = imports[0].shape[1] * _LONG_PEAK_HOURS // 24
    long_means = [uniform_filter1d(kw, steps, axis=1, mode="wrap") for kw in imports]
    return np.column_stack([kw.max(axis=1) for kw in (*imports, *long_means)])


def _likely_imports(profiles: Mapping[str, Floats]) -> list[Floats]:
    """Return the grid imports of a few plausible designs, with and without heat pumps and renewables."""
    loads = [load for load in electric_loads(profiles) if load.any()]
    yields = [profiles[name] for name in (PV, WIND) if name in profiles]
    return loads + [
        load - size * load.mean() * share for load in loads for share in yields for size in _RENEWABLE_SIZES
    ]


def _relative(values: Floats) -> Floats:
    return values / (np.abs(values).mean() or 1.0)


def _features_by_step(profiles: Mapping[str, Floats]) -> Iterator[Floats]:
    imports, loads = _likely_imports(profiles), list(demands(profiles).values())
    prices = [values for name, values in profiles.items() if is_price(name) or name == GRID_CO2]
    if imports and HEAT in profiles:
        loads.append(np.minimum(profiles[HEAT], imports[0]))  # what a CHP unit finds takers for

    for values in profiles.values():
        yield _WEIGHT_OF_TOTALS * _relative(values)
    for values in map(_relative, [*loads, *imports, *prices]):
        evened_out_by_stores = values.mean(axis=1, keepdims=True)
        for series in (values, evened_out_by_stores):
            for level in (0.0, *np.quantile(values, _LEVELS)):
                yield (series - level).clip(min=0)
    for price in prices:
        for load in (*imports, *loads):
            yield _WEIGHT_OF_BILLS * _relative(price) * _relative(load)
