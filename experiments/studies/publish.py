"""Copy what the studies found into the project: python experiments/studies/publish.py runs

Each study that has a folder there gets its tables copied to experiments/results. The runs of the contest also go into
the package, in compact form. A card across studies is written if all its studies are there.
"""

import sys
from pathlib import Path

from generalist_card import generalist_card
from mecs_env.support import write_atomic
from mecs_experiments.study.compact import SHIPPED, write_compact
from mecs_experiments.study.folder import RunFolder
from scorecard import scorecard
from study_runs import read_runs

RESULTS = Path(__file__).parents[1] / "results"
CONTEST = ("small", "suite", "suite-long", "suite-longest")
GENERALIST = ("unseen", "shifted", "real-loads")
OPERATION = ("operate", "operated-design")
FRONTS = ("fronts",)
PAPER = ("scratch", "transfer", "district")
STUDIES = CONTEST + GENERALIST + OPERATION + FRONTS + PAPER


def main(runs):
    folders = {name: RunFolder(Path(runs, name)) for name in STUDIES if Path(runs, name).is_dir()}
    for name, folder in folders.items():
        for file in ("summary.json", "table.md"):
            write_atomic(RESULTS / name / file, (folder.path / file).read_bytes())
        if name in CONTEST:
            write_compact(folder, SHIPPED / f"{name}.json")
    for file, card, names in (("scorecard.md", scorecard, CONTEST), ("generalist.md", generalist_card, GENERALIST)):
        if missing := [name for name in names if name not in folders]:
            print(f"{file} stays as it is, for lack of the studies {', '.join(missing)}")
        else:
            write_atomic(RESULTS / file, card({name: read_runs(folders[name]) for name in names}))


if __name__ == "__main__":
    main(*sys.argv[1:])
