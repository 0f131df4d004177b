"""How the settings of the learning controllers were chosen.

    python experiments/studies/tune_control.py runs/control-tuning [CONTROLLER ...]

Every learner gets the search of tune.py, with three settings and the same number of steps. It is scored on validation
years of four plants that are drawn like the bundled ones, but from another stream. The same command resumes.
"""

import numpy as np

from draw_plants import SLOTS, STREAM, drawn_case, drawn_plant, entry_of
from mecs_env import Plant
from mecs_env.operation import Draw
from mecs_env.parks.bundled_plants import Recipe
from mecs_solvers.control import foresight_totals

PLANTS = 4
YEARS = [Draw("validation", number) for number in range(8)]


def validation_plant(place):
    """Return the index entry of one plant for tuning, with its mean total under foresight."""
    plant = drawn_plant(place + 1, STREAM + 1)
    return entry_of(plant) | {"foresight": float(np.mean(foresight_totals(plant, YEARS, workers=1)))}


def plant_of(entries, place):
    recipe = Recipe(**entries[place]["recipe"])
    case = drawn_case(place + 1, SLOTS[place], recipe)
    return Plant(case=case, design=dict.fromkeys(case.equipment, 0) | entries[place]["design"], recipe=recipe)
