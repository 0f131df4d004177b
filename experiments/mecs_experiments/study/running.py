"""Running a study: only what is missing, each result on disk as soon as it exists."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from mecs_env import InputError
from mecs_env.parks import Park
from mecs_env.support import as_finished, claim, count_workers
from mecs_experiments import optima
from mecs_experiments.known_fronts import KnownFront, prove_front, stored_front
from mecs_experiments.study.cluster import Mapper, connect
from mecs_experiments.study.contenders import Contender, contenders
from mecs_experiments.study.folder import MANIFEST, RunFolder, parks_in_play
from mecs_experiments.study.fronts import is_of_fronts, regrets_of
from mecs_experiments.study.growth import check_labels, grow
from mecs_experiments.study.operated import ParkToOperate, typical_optimum
from mecs_experiments.study.plants import OperatedPark, Subject, foresight
from mecs_experiments.study.provenance import current_versions, note_outputs
from mecs_experiments.study.published import BESIDE_FILE, as_reported, keep_beside, read_compact
from mecs_experiments.study.regret_curve import progress_of
from mecs_experiments.study.spec import Study, StudyLike, load_study
from mecs_experiments.study.tasks import FORMAT, Record, RunKey, Task, failure, perform
from mecs_experiments.tracking import Tracking, check_trackers
from mecs_solvers.exact import regret
from mecs_solvers.tradeoff import NoTradeoff

if TYPE_CHECKING:
    import pandas as pd

    from mecs_experiments.reports.study_report import Results

MAX_RUNS = 1_000_000
_DATA_STAYS_BEHIND = (
    "A cluster's workers are sent a solver's code, but not its data: name the file in the setting `path`, or give its "
    "absolute path on a disk that they share"
)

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
    results = run_loaded_study(
        load_study(study),
        RunFolder(Path(out)),
        workers=workers,
        scheduler=scheduler,
        track=track,
        on_progress=on_progress,
        rerun=rerun,
        keep=keep,
    )
    return results.table


def run_loaded_study(
    study: Study,
    folder: RunFolder,
    *,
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
    if _count_runs(study) > MAX_RUNS:
        raise InputError(f"this study has more runs than the limit of {MAX_RUNS:,}; split it")
    solvers = contenders(study)
    track = check_trackers(track)
    rerun = check_labels(rerun, solvers, "rerun")
    keep = check_labels(keep, solvers, "keep")
    published = read_compact(study.beside) if study.beside else None
    if published:
        parks = [
            {"case": park.case.name, "scenario": park.scenario, "hash": park.case.content_hash()}
            for park in _parks(study)
        ]
        published.check_comparable(study.budget, parks)

    with ExitStack() as stack:
        mapper: Mapper = partial(as_finished, workers=count_workers(workers))
        if scheduler:
            mapper = stack.enter_context(connect(scheduler, [solver.modules for solver in solvers]))
        versions = current_versions()
        new_manifest = {"solvers": [], "parks": [], "name": study.name, "budget": study.budget, "versions": versions}
        stack.enter_context(claim(folder.path, MANIFEST, FORMAT, {}, wait=False, **new_manifest))
        numbering = grow(folder, study, solvers, versions, rerun=rerun, keep=keep)
        if published:
            keep_beside(folder, published)
        else:
            (folder.path / BESIDE_FILE).unlink(missing_ok=True)
        if track and any(map(folder.is_done, folder.runs())):
            warnings.warn("runs that were finished before are not sent to the trackers", stacklevel=2)
        find_references = _find_fronts if study.is_of_fronts else _find_optima
        find_references(study, numbering.park_numbers, folder, mapper, on_progress)
        tracking = Tracking(track, folder.path, study.name)
        _run_missing(numbering.solvers, folder, mapper, tracking, on_progress, is_on_cluster=bool(scheduler))
        return write_report(folder)


def load_results(folder: str | os.PathLike[str]) -> "pd.DataFrame":
    """Return a row for each finished or failed run in a run folder. It needs neither the study file nor its solvers."""
    from mecs_experiments.study.summary import summarise

    return summarise(as_reported(RunFolder(Path(folder)))).table


def _count_runs(study: Study) -> int:
    runs_per_park = 0
    for entrant in study.solvers:
        variants = math.prod(len(values) for values in entrant.grid.values())
        runs_per_park += variants * len(entrant.seeds or study.seeds)
    return runs_per_park * sum(parks.size for parks in study.parks)


def _parks(study: Study) -> Iterator[Subject]:
    return (park for parks in study.parks for park in parks.each())


class _ProofTask(NamedTuple):
    number: int
    park: Subject
    time_limit: float


def _prove(task: _ProofTask) -> optima.Optimum:
    if isinstance(task.park, OperatedPark):
        return foresight(task.park.plant)
    if isinstance(task.park, ParkToOperate):
        return typical_optimum(task.park, task.time_limit)
    return optima.prove(Park(task.park.case, task.park.scenario), task.time_limit)


def _find_optima(
    study: Study, park_numbers: Sequence[int], folder: RunFolder, mapper: Mapper, on_progress: OnProgress
) -> None:
    """Write each park and its optimum into the folder. Only optima that are not known already are proven."""
    total = len(folder.manifest["parks"])
    done = 0

    def proofs_needed() -> Iterator[_ProofTask]:
        nonlocal done
        for number, park in zip(park_numbers, _parks(study), strict=True):
            on_progress("proving optima", done, total)
            folder.write_park(number, park)
            if _is_up_to_date(folder.optimum(number), park, study.optimum_seconds):
                done += 1
            elif isinstance(park, Park) and (known := optima.recall(park)):
                folder.write_optimum(number, known)
                done += 1
            else:
                yield _ProofTask(number, park, study.optimum_seconds)

    for task, outcome in mapper(_prove, proofs_needed()):
        if isinstance(outcome, Exception):
            warnings.warn(f"the proof for {task.park.case.name} failed: {outcome}", stacklevel=1)
        else:
            folder.write_optimum(task.number, outcome)
            if isinstance(task.park, Park):
                optima.remember(task.park, outcome)
        done += 1
        on_progress("proving optima", done, total)
    on_progress("proving optima", total, total)


def _prove_front(task: _ProofTask) -> KnownFront:
    return prove_front(task.park.case, task.park.scenario, task.time_limit)


def _find_fronts(
    study: Study, park_numbers: Sequence[int], folder: RunFolder, mapper: Mapper, on_progress: OnProgress
) -> None:
    """Write each park and its front into the folder. One that is there stays, since runs were made under its caps."""
    total = len(folder.manifest["parks"])
    unknown = []
    for number, park in zip(park_numbers, _parks(study), strict=True):
        folder.write_park(number, park)
        if folder.has_front(number):
            continue
        if known := stored_front(park.case, park.scenario):
            folder.write_front(number, known)
        else:
            unknown.append(_ProofTask(number, park, study.optimum_seconds))
    on_progress("proving fronts", total - len(unknown), total)
    for done, (task, outcome) in enumerate(mapper(_prove_front, unknown), start=total - len(unknown) + 1):
        if isinstance(outcome, NoTradeoff):
            folder.manifest["parks"][task.number]["no_front"] = str(outcome)
            folder.write_manifest(folder.manifest)
            if not parks_in_play(folder.manifest):
                raise outcome
            warnings.warn(f"a park is left out: {outcome}", stacklevel=1)
        elif isinstance(outcome, Exception):
            raise outcome
        else:
            folder.write_front(task.number, outcome)
        on_progress("proving fronts", done, total)


def _is_up_to_date(in_folder: optima.Optimum | None, park: Subject, time_limit: float) -> bool:
    """Return whether the optimum that a folder holds for a park can stay as it is."""
    if in_folder is None:
        return False
    if isinstance(park, OperatedPark):
        return in_folder.milp_bound is not None  # version 0.3 stated none, and its foresight could buy and sell at once
    if not isinstance(park, Park):
        return True
    bundled = optima.stored(park)
    if bundled and bundled.objective <= in_folder.objective:  # a release may have improved the design or its bound
        return False
    had_its_time = in_folder.proven or in_folder.seconds >= time_limit
    return had_its_time and optima.still_scores(park, in_folder)


def _run_missing(
    solvers: Sequence[Contender],
    folder: RunFolder,
    mapper: Mapper,
    tracking: Tracking,
    on_progress: OnProgress,
    *,
    is_on_cluster: bool,
) -> None:
    """Carry out each run that is missing or failed, and write its record as soon as it comes back."""
    total = sum(1 for _ in folder.runs())
    done = 0
    started: set[int] = set()  # the solvers that have had a run

    def missing() -> Iterator[Task]:
        nonlocal done
        for key in folder.runs():
            on_progress("running", done, total)
            if folder.is_done(key):
                done += 1
            else:
                started.add(key.solver)
                yield solvers[key.solver].task(key, folder.park(key.park))

    try:
        for task, outcome in mapper(perform, missing()):
            record = failure(outcome) if isinstance(outcome, Exception) else outcome
            if is_on_cluster and "FileNotFoundError" in record.get("error", ""):
                record["error"] += f". {_DATA_STAYS_BEHIND}"
            folder.write_record(task.key, record)
            if record["status"] == "ok":
                _track(tracking, folder, task.key, record)
            done += 1
            on_progress("running", done, total)
    finally:
        note_outputs(folder, [solvers[number] for number in started])
    on_progress("running", total, total)


def _track(tracking: Tracking, folder: RunFolder, key: RunKey, record: Record) -> None:
    """Send the trackers each change in a run's result and its end, with its effort so far as the step."""
    park = folder.manifest["parks"][key.park]
    solver = folder.manifest["solvers"][key.solver]
    name = f"{solver['label']} {park['case']} park{key.park} seed{key.seed}"
    parameters = {"solver": solver["label"], "case": park["case"], "scenario": park["scenario"], "seed": key.seed}
    efforts, objectives = progress_of(record)
    optimum = folder.optimum(key.park)
    series = {"objective": objectives}
    if is_of_fronts(folder.manifest):
        series = {"regret": regrets_of(record["trials"], folder.front(key.park))}
    elif optimum and optimum.proven:
        series["regret"] = regret(objectives, optimum.objective)
    results = series["objective"] if "objective" in series else series["regret"]
    with tracking.run(name, solver["settings"] | parameters) as log:
        for position, effort in enumerate(efforts.tolist()):
            if position in (0, len(efforts) - 1) or results[position] != results[position - 1]:
                log({metric: float(values[position]) for metric, values in series.items()}, effort)
