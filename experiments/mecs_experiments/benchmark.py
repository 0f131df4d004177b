"""Running a study from start to end, and reading its results."""

import os
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from mecs_env.support import OnProgress, as_finished, claim, count_workers
from mecs_experiments.provenance import current_versions
from mecs_experiments.records import FORMAT
from mecs_experiments.study.beside import as_reported, keep_beside
from mecs_experiments.study.cluster import Mapper, connect
from mecs_experiments.study.compact import read_compact
from mecs_experiments.study.folder import MANIFEST, RunFolder
from mecs_experiments.study.resume import check_labels, fit_to_folder
from mecs_experiments.study.runner import Runner
from mecs_experiments.study.solvers import solvers_of
from mecs_experiments.study.spec import Study, StudyLike, load_study
from mecs_experiments.tracking import Tracking, check_trackers

if TYPE_CHECKING:
    import pandas as pd

    from mecs_experiments.reports.study_report import Results


def run_study(
    study: StudyLike,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    track: Sequence[str] = (),
    on_progress: OnProgress = lambda *_: None,
    rerun: Sequence[str] = (),
    keep: Sequence[str] = (),
) -> "pd.DataFrame":
    """Run a study into the folder `out`, or finish it there, and write its report. Returns a row for each run.

    The study may have gained solvers, seeds or parks since the last call; only what is missing is run.
    A solver that raises gives a warning and a row with the `status` "failed", and is tried again by the next call.

    Args:
        study: A study file's path, or a mapping with its keys, in which a solver may be a function.
        workers: The number of processes on this machine. Default: one for each core.
        scheduler: The address of a Dask scheduler, in place of `workers`.
        track: Any of `tensorboard`, `mlflow` and `wandb`.
        on_progress: Called with a task's name, its units done and its units in all.
        rerun: Labels of solvers to run again. Their earlier runs move to the folder's `replaced`.
        keep: Labels of solvers whose runs still count, though their code or its files have changed.
    """
    table = run_and_report(load_study(study), RunFolder(out), workers, scheduler, track, on_progress, rerun, keep).table
    for solver, errors in table[table["status"] == "failed"].groupby("solver")["error"]:
        warnings.warn(f"{solver} failed in {len(errors):,} of its runs, first with: {errors.iloc[0]}", stacklevel=2)
    return table


def run_and_report(
    study: Study,
    folder: RunFolder,
    workers: int | None,
    scheduler: str | None,
    track: Sequence[str],
    on_progress: OnProgress,
    rerun: Sequence[str],
    keep: Sequence[str],
) -> "Results":
    """Do the work of `run_study`, and return the rankings as well as the table."""
    from mecs_experiments.reports.study_report import write_report

    # All that can be checked without the folder is checked before the folder is made.
    solvers = solvers_of(study)
    track = check_trackers(track)
    rerun, keep = check_labels(rerun, solvers, "rerun"), check_labels(keep, solvers, "keep")
    published = read_compact(study.beside, study.beside_solvers) if study.beside else None
    if published:
        published.park_numbers(study.budget, [table.describe(instance) for table, instance in study.instances()])

    with ExitStack() as stack:
        mapper: Mapper = partial(as_finished, workers=count_workers(workers))
        if scheduler:
            mapper = stack.enter_context(connect(scheduler, [solver.modules for solver in solvers]))
        versions = current_versions()
        new_manifest = {"solvers": [], "parks": [], "name": study.name, "budget": study.budget, "versions": versions}
        stack.enter_context(claim(folder.path, MANIFEST, FORMAT, {}, wait=False, **new_manifest))
        numbering = fit_to_folder(folder, study, solvers, versions, rerun=rerun, keep=keep)
        keep_beside(folder, published)
        if track and any(map(folder.is_done, folder.runs())):
            warnings.warn("runs that were finished before are not sent to the trackers", stacklevel=2)
        runner = Runner(study, folder, numbering, mapper, on_progress)
        runner.find_references()
        runner.run_missing(Tracking(track, folder.path, study.name), is_on_cluster=bool(scheduler))
        return write_report(folder)


def load_results(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """Return a row for each finished or failed run in a run folder. It needs neither the study file nor its solvers."""
    from mecs_experiments.analysis.summary import summarise

    return summarise(as_reported(RunFolder(folder))).table


def load_curves(folder: str | os.PathLike[str], efforts: ArrayLike | None = None) -> "pd.DataFrame":
    """Return the regret curves of a run folder's finished runs, with one row for each run and each effort.

    The columns are `solver`, `group`, `park`, `case`, `scenario` and `seed`, as in `load_results`, and then `effort`
    and `regret`. All runs have the same efforts, so they can be averaged. A run that has ended keeps its last regret,
    and one that has no result yet has an infinite regret.

    Args:
        efforts: Numbers of evaluations, or on plants of steps, up to the study's budget. Default: those of the report's
            figures, which are about 60 on a logarithmic scale.
    """
    from mecs_experiments.analysis.summary import summarise

    return summarise(as_reported(RunFolder(folder)), efforts).tidy_curves()
