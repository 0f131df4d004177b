"""Synthetic larger parks, made from the bundled ones."""

import numpy as np


def with_days(case, days, seed=0):
    """The case's days in turn, each with its own level and noise on every profile but the prices."""
    rng, steps = np.random.default_rng(seed), case.steps_per_day
    source = np.arange(days) % len(case.days)
    weights = np.array(list(case.days.values())) / np.bincount(source)
    profiles = {}
    for column, values in case.profiles.items():
        noise = rng.uniform(0.9, 1.1, (days, 1)) * rng.uniform(0.97, 1.03, (days, steps))
        profiles[column] = (np.reshape(values, (-1, steps))[source] * (1 if "price" in column else noise)).ravel()
    return case.replace({"days": {f"day{at}": weights[day] for at, day in enumerate(source)}, "profiles": profiles})


def with_smaller_units(case, factor):
    """`factor` times as many units, each that much smaller."""
    changes = {}
    for name, unit in case.equipment.items():
        changes[f"equipment.{name}.max_units"] = unit.max_units * factor
        for key in ("capacity_kw", "ramp_kw_per_hour", "min_energy_kwh", "max_energy_kwh"):
            if getattr(unit, key, None) is not None:
                changes[f"equipment.{name}.{key}"] = getattr(unit, key) / factor
    return case.replace(changes)
