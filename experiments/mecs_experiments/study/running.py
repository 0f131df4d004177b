"""Running a study: only what is missing, each result on disk as soon as it exists."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mecs_env import InputError
from mecs_env.parks import Park
from mecs_env.support import as_finished, claim, count_workers
from mecs_experiments import optima
from mecs_experiments.study.cluster import Mapper, connect
from mecs_experiments.study.contenders import Contender, contenders
from mecs_experiments.study.folder import MANIFEST, RunFolder
from mecs_experiments.study.growth import check_labels, current_versions, grow
from mecs_experiments.study.published import KEPT, as_reported, keep_beside, read_compact
from mecs_experiments.study.spec import Study, StudyLike, load_study
from mecs_experiments.study.tasks import FORMAT, Task, failure, perform
from mecs_experiments.tracking import Tracking, check_trackers
from mecs_solvers.exact import regret

if TYPE_CHECKING:
    import pandas as pd

    from mecs_experiments.study.ranking import Ranking

MAX_RUNS = 1_000_000

OnProgress = Callable[[str, int, int], object]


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
    """Run a study into the folder `out`, or finish it there, and write its report. Returns a row a run.

    The study may have gained solvers, seeds or parks since the last call; only what is missing is run.
    A solver that raises gives a row with the `status` "failed", and is tried again by the next call.

    Args:
        study: A study file's path, or a mapping with its keys, in which a solver may be a function.
        workers: Processes on this machine. None: one a core.
        scheduler: The address of a Dask scheduler, in place of `workers`.
        track: Any of `tensorboard`, `mlflow` and `wandb`.
        on_progress: Called with a task's name, its units done and its units in all.
        rerun: Labels of solvers to run again. Their earlier runs move to the folder's `replaced`.
        keep: Labels of solvers whose runs still count, though their code or its files have changed.
    """
    return conduct(load_study(study), RunFolder(Path(out)), workers, scheduler, track, on_progress, rerun, keep)[0]


def conduct(
    study: Study,
    folder: RunFolder,
    workers: int | None,
    scheduler: str | None,
    track: Sequence[str],
    on_progress: OnProgress,
    rerun: Sequence[str],
    keep: Sequence[str],
) -> tuple["pd.DataFrame", list["Ranking"]]:
    from mecs_experiments.reports.study_report import write_report

    if sum(parks.size for parks in study.parks) * _runs_a_park(study) > MAX_RUNS:
        raise InputError(f"this study has more runs than the limit of {MAX_RUNS:,}; split it")
    entered, track = contenders(study), check_trackers(track)
    rerun, keep = check_labels(rerun, entered, "rerun"), check_labels(keep, entered, "keep")
    if compact := read_compact(study.beside) if study.beside else None:
        named = [
            {"case": each.case.name, "scenario": each.scenario, "hash": each.case.content_hash()}
            for each in _parks(study)
        ]
        compact.check(study.budget, named)
    with ExitStack() as stack:
        mapper: Mapper = partial(as_finished, workers=count_workers(workers))
        if scheduler:
            mapper = stack.enter_context(connect(scheduler, [each.modules for each in entered]))
        empty = {"solvers": [], "parks": [], "name": study.name, "budget": study.budget, "versions": current_versions()}
        stack.enter_context(claim(folder.path, MANIFEST, FORMAT, {}, wait=False, **empty))
        numbers, entered = grow(folder, study, entered, rerun, keep)
        if compact:
            keep_beside(folder, compact)
        else:
            (folder.path / KEPT).unlink(missing_ok=True)
        if track and any(map(folder.is_done, folder.runs())):
            warnings.warn("runs that were finished before are not sent to the trackers", stacklevel=2)
        _find_optima(study, numbers, folder, mapper, on_progress)
        _run_missing(entered, folder, mapper, Tracking(track, folder.path, study.name), on_progress)
        return write_report(folder)


def load_results(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """A row for each finished or failed run in a run folder. It needs neither the study file nor its solvers."""
    from mecs_experiments.study.summary import summarise

    return summarise(as_reported(RunFolder(Path(folder)))).table


def _runs_a_park(study: Study) -> int:
    return sum(math.prod(map(len, each.grid.values())) * len(each.seeds or study.seeds) for each in study.solvers)


def _parks(study: Study) -> Iterator[Park]:
    return (park for parks in study.parks for park in parks.each())


def _prove(time_limit: float, numbered: tuple[int, Park]) -> optima.Optimum:
    return optima.prove(numbered[1], time_limit)


def _find_optima(
    study: Study, numbers: Sequence[int], folder: RunFolder, mapper: Mapper, on_progress: OnProgress
) -> None:
    total, done = len(folder.manifest["parks"]), 0

    def unknown() -> Iterator[tuple[int, Park]]:
        nonlocal done
        for at, park in zip(numbers, _parks(study), strict=True):
            on_progress("proving optima", done, total)
            folder.write_park(at, park)
            kept = folder.optimum(at)
            if known := optima.stored(park):  # a best known design may have been improved since
                kept = kept if kept and kept.objective < known.objective else None
            if kept and (kept.proven or kept.seconds >= study.optimum_seconds) and optima.still_scores(park, kept):
                done += 1
            elif known := optima.recall(park):
                folder.write_optimum(at, known)
                done += 1
            else:
                yield at, park

    for (at, park), found in mapper(partial(_prove, study.optimum_seconds), unknown()):
        if isinstance(found, Exception):
            warnings.warn(f"the proof for {park.case.name} failed: {found}", stacklevel=1)
        else:
            folder.write_optimum(at, found)
            optima.remember(park, found)
        on_progress("proving optima", done := done + 1, total)
    on_progress("proving optima", total, total)


def _run_missing(
    entered: Sequence[Contender], folder: RunFolder, mapper: Mapper, tracking: Tracking, on_progress: OnProgress
) -> None:
    total, done = sum(1 for _ in folder.runs()), 0

    def missing() -> Iterator[Task]:
        nonlocal done
        for key in folder.runs():
            on_progress("running", done, total)
            if folder.is_done(key):
                done += 1
            else:
                yield entered[key[1]].task(key, folder.park(key[0]))

    for task, outcome in mapper(perform, missing()):
        record = failure(outcome) if isinstance(outcome, Exception) else outcome
        folder.write_record(task.key, record)
        if record["status"] == "ok":
            _track(tracking, folder, task, record)
        on_progress("running", done := done + 1, total)
    on_progress("running", total, total)


def _track(tracking: Tracking, folder: RunFolder, task: Task, record: dict[str, Any]) -> None:
    """A tracker gets each improvement, with the evaluation's number as the step."""
    park, solver, seed = (folder.manifest["parks"][task.key[0]], folder.manifest["solvers"][task.key[1]], task.key[2])
    parameters = {"solver": solver["label"], "case": park["case"], "scenario": park["scenario"], "seed": seed}
    name = f"{solver['label']} {park['case']} park{task.key[0]} seed{seed}"
    optimum, objectives, best = folder.optimum(task.key[0]), record["trials"]["objective"], float("inf")
    with tracking.run(name, solver["settings"] | parameters) as log:
        for step, objective in enumerate(objectives, 1):
            if objective < best or step == len(objectives):
                metrics = {"objective": (best := min(best, objective))}
                log(
                    metrics | ({"regret": regret(best, optimum.objective)} if optimum and optimum.proven else {}),
                    step,
                )
