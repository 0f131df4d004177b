"""Compare solvers on parks of your own: the family `small`, with a technology of yours on offer."""

import tempfile

from mecs_env import Technology, load_family
from mecs_experiments import run_study

fuel_cell = Technology("gas", {"electricity": 0.55}, price=2500, years=15)
with_fuel_cells = load_family("small").with_technology("sofc", fuel_cell)


def my_parks(split, index):
    """Any function from a split and an index to a case is a family. So is a list of cases."""
    return with_fuel_cells.park(split, index).case.replace({"carbon_price": 0.2})


# Environments take the same argument: gym.make("mecs/Design-v1", family=my_parks).
study = {"parks": [{"family": my_parks, "count": 2}], "solvers": ["cga-tuned", "bundle"], "budget": 20, "seeds": 1}
with tempfile.TemporaryDirectory() as folder:
    results = run_study(study, folder, workers=1)  # this proves each optimum, and writes report.html into the folder

median_regrets = results.groupby("solver")["regret"].median().round(4)
print(f"regret {median_regrets['bundle']} with {median_regrets.to_dict()}")
