"""The kinds of site. docs/reference/suite.md credits the data behind the fitted ones, and compares them with it."""

from typing import NamedTuple

from mecs_env.parks.open.year import Climate, Load


class Source(NamedTuple):
    """The climate and loads from which a site is drawn.

    For each carrier, `loads` holds its mean load relative to that of electricity, and its pattern.
    """

    climate: Climate
    loads: dict[str, tuple[float, Load]]


# As experiments/studies/fit_sites.py prints them, in the order of the records' fields:
# Climate(latitude, mean, yearly_swing, daily_swing, spells, sun_kwh_m2)
# Load(base, busy, weather, busy_weather, balance, noon, hours, weekend, noise)
FITTED = {
    "chicago-hospital": Source(
        Climate(42, 9.8, 13.9, 3.6, 4.3, 1431),
        {
            "electricity": (1.00, Load(0.909, 0.825, -0.01, 0.002, -20.0, 11.571, 12.986, 0.396, 0.076)),
            "heat": (0.47, Load(0.266, 0.363, 0.026, 0.006, 35.0, 4.537, 3.592, 0.665, 0.2)),
            "cooling": (1.13, Load(0.196, 0.0, 0.049, 0.021, -2.962, 11.96, 13.298, 0.482, 0.08)),
        },
    ),
    "stanford": Source(
        Climate(37, 13.8, 3.1, 3.2, 1.8, 1718),
        {
            "electricity": (1.00, Load(0.91, 0.065, -0.001, 0.006, -18.804, 13.529, 14.49, 0.341, 0.043)),
            "heat": (0.75, Load(0.486, 0.42, 0.149, 0.012, 15.722, 6.414, 3.802, 0.55, 0.206)),
            "cooling": (0.98, Load(0.392, 0.0, 0.049, 0.072, 6.274, 14.375, 9.446, 0.818, 0.279)),
        },
    ),
    "cambridge": Source(
        Climate(52, 11.3, 7.1, 3.3, 3.0, 1128),
        {
            "electricity": (1.00, Load(0.827, 0.389, 0.035, 0.007, 19.527, 12.925, 11.788, 0.365, 0.049)),
            "heat": (0.67, Load(0.0, 0.099, 0.087, 0.167, 16.047, 10.595, 13.541, 0.538, 0.188)),
        },
    ),
    "miami-hotels": Source(
        Climate(26, 24.3, 4.1, 2.6, 2.2, 1793),
        {
            "electricity": (1.00, Load(0.406, 1.234, 0.002, -0.006, -19.985, 13.219, 15.552, 0.335, 0.11)),
            "heat": (0.17, Load(0.723, 1.207, 0.048, 0.183, 24.522, 7.065, 2.0, 0.936, 0.249)),
            "cooling": (2.25, Load(0.018, 0.413, 0.084, 0.078, 19.187, 12.713, 15.608, 0.612, 0.081)),
        },
    ),
    "duluth-schools": Source(
        Climate(47, 3.2, 15.8, 3.2, 4.9, 1351),
        {
            "electricity": (1.00, Load(0.826, 0.839, -0.007, -0.004, -20.0, 13.179, 14.951, 0.143, 0.109)),
            "heat": (1.79, Load(0.021, 0.144, 0.063, 0.053, 12.064, 12.101, 15.664, 0.028, 0.158)),
            "cooling": (0.16, Load(0.0, 0.247, 1.0, 1.0, 16.069, 13.53, 11.542, 0.053, 0.382)),
        },
    ),
}
_HOSPITAL, _STANFORD, _CAMBRIDGE, _MIAMI, _DULUTH = FITTED.values()

# All else is assumed.
_FLAT = Load(base=0.9, busy=0.15, weather=0, busy_weather=0, balance=20, noon=14, hours=10, weekend=0.8, noise=0.04)
_SHIFTS = _FLAT._replace(base=0.45, busy=1.0, noon=13.5, hours=16, weekend=0.3, noise=0.08)
_REFUELLING = _FLAT._replace(base=0.25, busy=1.2, noon=12, hours=12, weekend=0.4, noise=0.15)
_LIT_BY_NIGHT = _FLAT._replace(base=0.3, busy=1.5, noon=2, hours=12, weekend=1.0, noise=0.12)
_HEATED_BY_NIGHT = _LIT_BY_NIGHT._replace(base=0.05, busy=0.1, weather=0.06, busy_weather=0.06, balance=17, hours=13)
_, _OFFICE_ELECTRICITY = _CAMBRIDGE.loads["electricity"]
_, _SPACE_HEAT = _CAMBRIDGE.loads["heat"]
_, _SPACE_COOLING = _STANFORD.loads["cooling"]
_FACTORY = {
    "electricity": (1.0, _SHIFTS),
    "steam": (1.4, _SHIFTS._replace(base=0.3, noon=12, noise=0.15)),
    "heat": (0.4, _SPACE_HEAT),
    "cooling": (0.3, _SPACE_COOLING),
}
_HUB = {
    "electricity": (1.0, _OFFICE_ELECTRICITY),
    "hydrogen": (0.5, _REFUELLING),
    "heat": (0.7, _SPACE_HEAT),
    "steam": (0.4, _SHIFTS),
    "cooling": (0.25, _SPACE_COOLING),
}
_DATA_CENTRE = {
    "electricity": (1.0, _FLAT),
    "cooling": (0.9, _FLAT._replace(weather=0.015, balance=12)),
    "heat": (0.3, _SPACE_HEAT),
}
_GREENHOUSE = {
    "electricity": (1.0, _LIT_BY_NIGHT),
    "heat": (3.0, _HEATED_BY_NIGHT),
    "cooling": (0.2, _SPACE_COOLING),
}


class Site(NamedTuple):
    """A kind of site. A park draws one of its sources, and one of the regions whose prices it may have.

    `mean_kw` is the range of the mean electric load. `optional` loads are there for half of the parks.
    """

    sources: tuple[Source, ...]
    regions: tuple[str, ...]
    mean_kw: tuple[float, float]
    optional: tuple[str, ...] = ()


def _temperate(loads: dict[str, tuple[float, Load]]) -> tuple[Source, ...]:
    """Return two sources with these loads, one for each of two temperate climates."""
    return Source(_CAMBRIDGE.climate, loads), Source(_HOSPITAL.climate, loads)


_BOTH = ("US", "Europe")
SITES = {
    "hospital": Site((_HOSPITAL,), _BOTH, mean_kw=(700, 4000)),
    "campus": Site((_STANFORD, _CAMBRIDGE), _BOTH, mean_kw=(1200, 20_000)),
    "resort": Site((_MIAMI,), ("US",), mean_kw=(600, 3000)),
    "housing": Site((_DULUTH,), _BOTH, mean_kw=(500, 3000), optional=("cooling",)),
    "factory": Site(_temperate(_FACTORY), _BOTH, mean_kw=(1000, 10_000), optional=("cooling",)),
    "hub": Site(
        (Source(_CAMBRIDGE.climate, _HUB),), ("Europe",), mean_kw=(1500, 10_000), optional=("cooling", "steam")
    ),
}
HELD_OUT_SITES = {
    "data_centre": Site(_temperate(_DATA_CENTRE), _BOTH, mean_kw=(2000, 20_000)),
    "greenhouse": Site(_temperate(_GREENHOUSE), _BOTH, mean_kw=(500, 4000), optional=("cooling",)),
}
