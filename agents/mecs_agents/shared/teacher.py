"""The teacher: the exact solver, which finds the best designs of training and validation parks, never of test parks."""

import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from mecs_agents.shared.trainer import TrainingJob
from mecs_env import InputError
from mecs_env.parks import AnyFamily
from mecs_env.support import read_json, results, write_json
from mecs_solvers import solve
from mecs_solvers.exact import INTERRUPTED

FORMAT = 1
_VALIDATION_BUDGET = 300  # designs that the exact solver may evaluate on a validation park
_SAVE_EVERY_SECONDS = 5

ParkKey = tuple[str, int]  # a split, and a park's index in it


@dataclass(frozen=True)
class Lesson:
    """The best design that the teacher found for a park, and what finding it cost."""

    counts: list[int]
    objective: float
    seconds: float
    evaluations: int
    feasible: bool = True  # older files do not say


def regret_against(objective: float, best_known: float) -> float:
    """Return the regret, clipped at 0 because a teacher on a small budget may have missed the optimum."""
    return max(objective - best_known, 0.0) / (abs(best_known) or 1.0)


def of_split(lessons: Mapping[ParkKey, Lesson], wanted: str) -> dict[int, Lesson]:
    """Return the lessons of one split, by the index of their park."""
    return {index: lesson for (split, index), lesson in lessons.items() if split == wanted}


def _solve(family: AnyFamily, budget: int, key: ParkKey) -> Lesson:
    park = family.park(*key)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        run = solve(park.case, scenario=park.scenario, budget=budget)
    if run.ended == INTERRUPTED:
        raise KeyboardInterrupt
    return Lesson(list(run.best.design.values()), run.best.objective, run.seconds, run.evaluations, run.best.feasible)


def read_lessons(path: Path) -> dict[ParkKey, Lesson]:
    try:
        return {(row.pop("split"), row.pop("park")): Lesson(**row) for row in read_json(path, FORMAT)["lessons"]}
    except (KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: this is not the lessons.json of a training folder") from None


def teach(job: TrainingJob, parks: Sequence[ParkKey], budget: int, path: Path) -> dict[ParkKey, Lesson]:
    """Return a lesson for each park. Lessons in the file at `path` are reused, and new ones are added to it."""
    lessons = read_lessons(path) if path.exists() else {}

    def save() -> None:
        rows = [{"split": split, "park": park, **asdict(lesson)} for (split, park), lesson in sorted(lessons.items())]
        write_json(path, {"format": FORMAT, "lessons": rows})

    missing = [key for key in parks if key not in lessons]
    on_progress = job.progress_of("solving parks", len(parks))
    done = len(parks) - len(missing)
    on_progress(done)
    saved_at = time.monotonic()
    try:
        for key, lesson in results(partial(_solve, job.family, budget), missing, job.workers):
            lessons[key] = lesson
            done += 1
            on_progress(done)
            if time.monotonic() > saved_at + _SAVE_EVERY_SECONDS:
                save()
                saved_at = time.monotonic()
    finally:
        save()
    return {key: lessons[key] for key in parks}


def validation_lessons(job: TrainingJob, most: int) -> dict[int, Lesson]:
    """Return the optima of the first validation parks, for a training that needs them only for its log."""
    parks = [("validation", index) for index in range(min(most, job.family.size("validation")))]
    return of_split(teach(job, parks, _VALIDATION_BUDGET, job.folder / "validation.json"), "validation")
