"""The generalist on parks that are built on real loads, which no training saw.

    python experiments/studies/real_loads.py SITES runs/real-loads

SITES is a folder of yearly files as experiments/speed/site_parks.py reads them. Their equipment is that script's own,
and not the generator's. Each site gives four parks.
"""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "speed"))

from mecs_experiments import run_study
from site_parks import site_park

SIZES = ((8, False), (14, False), (24, False), (10, True))  # types, and whether with commitment
POLICIES = Path(__file__).parents[2] / "runs" / "policies"


def main(sites, out):
    cases = [
        site_park(path, types, 1, commits) for path in sorted(Path(sites).glob("*.csv")) for types, commits in SIZES
    ]
    generalist = {"name": str(POLICIES / "open-{seed}"), "label": "generalist", "seeds": 3}
    study = {
        "name": "Parks on real loads",
        "parks": [{"case": case} for case in cases],
        "solvers": ["bundle", generalist],
    }
    run_study(study | {"budget": 10, "seeds": 1, "optimum_seconds": 12}, out)


if __name__ == "__main__":
    main(*sys.argv[1:])
