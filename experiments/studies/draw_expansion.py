"""How the problems of investing in stages were made: python experiments/studies/draw_expansion.py

The problems are frozen as data, and this script is only their record. They are the first nine test parks of `small` and
the first three problems of the suite, with room to grow and with the assumed drivers. It also proves their bounds.
"""

from draw_suite import write
from mecs_env import load_family
from mecs_env.expansion import SCORED_PATHS, StagedPark, load_staged_park, staged_case
from mecs_env.parks import BUNDLED, STAGED_NAMES
from mecs_env.support import results, write_json
from mecs_experiments.contests.expansion import FORMAT, STORED_BOUNDS, scored_paths
from mecs_solvers.expansion import path_bound

SMALL_PARKS = 9
DIGITS = 12


def freeze(number, name):
    source = (
        load_family("small").park("test", number - 1).case if number <= SMALL_PARKS else f"suite/{number - SMALL_PARKS}"
    )
    case = staged_case(source, grows=True)
    drivers = [driver.model_dump() for driver in StagedPark(case).drivers]
    note = f"It is {case.name}, with half as many units again and as much more import."
    changes = {"name": name, "notes": [*case.notes, note], "expansion.drivers": drivers, "expansion.seed": number}
    file = BUNDLED / name
    write(case.replace(changes), file.parent, file.name)


def prove(name):
    park = load_staged_park(name)
    bounds = {
        split: [float(f"{path_bound(park, path):.{DIGITS}g}") for path in scored_paths(park, split)]
        for split in SCORED_PATHS
    }
    print(f"{name} is proven.", flush=True)
    return park.content_hash(), bounds


def main():
    for number, name in enumerate(STAGED_NAMES, 1):
        freeze(number, name)
    found = dict(results(prove, STAGED_NAMES, None))
    write_json(STORED_BOUNDS, {"format": FORMAT, "bounds": dict(found[name] for name in STAGED_NAMES)})


if __name__ == "__main__":
    main()
