"""Prove the suite's stored fronts again: python experiments/studies/prove_fronts.py

Problems 7 and 9 are left out, since they can shed under 4% of their CO2.
"""

from mecs_env import load_suite
from mecs_env.support import results
from mecs_experiments.known_fronts import STORED, front_hash, prove_front, write_fronts

PROBLEMS = (1, 2, 3, 4, 5, 6, 8, 10, 11, 12)
SECONDS = 3600


def prove(number):
    (case,) = load_suite([number])
    front = prove_front(case, None, SECONDS)
    shed = 1 - front.caps.lowest_kg / front.caps.highest_kg
    print(f"{case.name}: sheds {shed:.0%}, {'' if front.proven else 'not '}proven in {front.seconds:.0f} s", flush=True)
    return front_hash(case, None), front


def main():
    found = dict(results(prove, PROBLEMS, None))
    fronts = dict(found[number] for number in PROBLEMS)
    write_fronts(STORED / "suite.json", fronts, command="python experiments/studies/prove_fronts.py")


if __name__ == "__main__":
    main()
