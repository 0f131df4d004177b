"""How the suite was drawn: python experiments/studies/draw_suite.py DIR

The suite is frozen as data, and this script is only its record. Each problem is the first draw of its own stream
whose best design is feasible, buys at least four types, and has at most a quarter of those at their max_units.
Without commitment, a finished proof must also hold for the full MILP with the fee left out.
"""

import json
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

from mecs_env.case import Profiles, profiles_text
from mecs_env.parks.open.generator import draw_case
from mecs_env.parks.open.sites import SITES
from mecs_env.parks.open.stable_rng import StableRng
from mecs_env.support import results, write_atomic
from mecs_planning.importing import case_text
from mecs_solvers import solve

STREAM = 100  # the family's splits are the streams 0 to 3
PROOF_SECONDS = 300
PROOF_SECONDS_WITH_COMMITMENT = 20
MAX_ATTEMPTS = 100


class Slot(NamedTuple):
    """What one problem of the suite is to be."""

    site: str
    types: int
    commitment: bool


SLOTS = [Slot(site, types, commitment=False) for types in (10, 20, 40) for site in SITES]
SLOTS += [Slot(site, 10 if position < 3 else 20, commitment=True) for position, site in enumerate(SITES)]


def is_fit(case, slot):
    seconds = PROOF_SECONDS_WITH_COMMITMENT if slot.commitment else PROOF_SECONDS
    run = solve(case, settings={"time_limit": seconds})
    holds_for_the_milp = slot.commitment or run.proof.optimal or not run.proof.complete
    bought = {name: count for name, count in run.best.design.items() if count}
    at_their_most = [name for name, count in bought.items() if count == case.equipment[name].max_units]
    return holds_for_the_milp and run.best.feasible and len(bought) >= 4 and len(at_their_most) <= len(bought) / 4


def write(case, folder, stem):
    data = case.model_dump(exclude_defaults=True, exclude={"steps_per_day"}) | {"profiles": f"{stem}.csv"}
    for name, unit in case.equipment.items():
        data["equipment"][name] = {"kind": unit.kind} | data["equipment"][name]
    write_atomic(folder / f"{stem}.toml", case_text({"format": 1} | data))
    write_atomic(
        folder / f"{stem}.csv",
        profiles_text(Profiles(list(case.days), case.steps_per_day, dict(case.profiles)), case.step_hours),
    )


def draw(folder, number):
    """Write the problem with this number, and return its entry in the index."""
    slot = SLOTS[number - 1]
    for attempt in range(MAX_ATTEMPTS):
        rng = StableRng(STREAM, number, attempt)
        case = draw_case(f"suite/{number:02d}", rng, kind=slot.site, types=slot.types, commitment=slot.commitment)
        if is_fit(case, slot):
            write(case, folder, f"{number:02d}")
            return {"site": slot.site, "attempt": attempt, "hash": case.content_hash()}
    raise RuntimeError(f"none of {MAX_ATTEMPTS} draws is fit to be problem {number}")


def draw_all(draw_one, count, key, out):
    """Draw the numbers from 1 to `count` into a folder, and list their entries under `key` in its index."""
    entries = dict(results(partial(draw_one, out), range(1, count + 1)))
    lines = [f"  {json.dumps(entries[number])}" for number in sorted(entries)]
    write_atomic(out / "index.json", f'{{"format": 1, "{key}": [\n' + ",\n".join(lines) + "\n]}\n")


def main(out):
    draw_all(draw, len(SLOTS), "problems", out)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
