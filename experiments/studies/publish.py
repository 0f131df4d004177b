"""Run the published studies, and copy what they find into the project.

    python experiments/studies/publish.py runs [STUDY ...]

`make studies` calls this after it has trained the policies that some studies need. Each study is published as soon as
it has finished: its tables go to experiments/results, and its runs into the package, in compact form and with the
commit at which they were made. The same command resumes. Use a clone of its own, since the code must not change.
"""

import subprocess
import sys
from pathlib import Path

from mecs_env.support import write_atomic
from mecs_experiments import run_study
from mecs_experiments.provenance import current_versions
from mecs_experiments.study.compact import SHIPPED, write_compact
from mecs_experiments.study.folder import RunFolder

HERE = Path(__file__).parent
RESULTS = HERE.parent / "results"
STUDIES = (
    *("small", "small-long", "training-seeds", "ablations", "suite-long", "suite", "suite-longest", "shifted", "paper"),
    *("operate", "operate-long", "operated-design", "fronts", "expansion"),
)
SOURCE_HASH = "mecs-gym source"


def current_commit():
    """Return the commit of this clone, or exit if it has other changes than published results."""

    def git(*arguments):
        return subprocess.run(
            ["git", *arguments], cwd=HERE.parents[1], check=True, capture_output=True, text=True
        ).stdout

    if changed := git("status", "--porcelain", "--", ".", ":!experiments/results", ":!experiments/*/published/*"):
        sys.exit(f"Commit or undo these changes first, so that the runs can name their commit:\n{changed}")
    return git("rev-parse", "HEAD").strip()


def publish(name, folder, commit):
    source = current_versions()[SOURCE_HASH]
    if any(entry["versions"][SOURCE_HASH] != source for entry in folder.manifest["made_with"].values()):
        sys.exit(f"{folder.path} has runs of other code than this commit's; remove the folder, and run it again.")
    write_compact(folder, SHIPPED / f"{name}.json", commit)
    for file in ("summary.json", "table.md"):
        write_atomic(RESULTS / name / file, (folder.path / file).read_bytes())


def main(runs, *names):
    commit = current_commit()
    for name in names or STUDIES:
        print(f"Running the study {name}.", flush=True)
        run_study(HERE / f"{name}.toml", Path(runs, name))
        publish(name, RunFolder(Path(runs, name)), commit)


if __name__ == "__main__":
    main(*sys.argv[1:])
