"""Doing the work that a run folder lacks. Each result is written to disk as soon as it exists."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from mecs_env import InputError
from mecs_env.support import OnProgress
from mecs_experiments.contests import Instance, NoReference, RunSpec
from mecs_experiments.records import Record, RunKey, failure, progress_of
from mecs_experiments.study.cluster import Mapper
from mecs_experiments.study.folder import RunFolder
from mecs_experiments.study.resume import Numbering, note_outputs
from mecs_experiments.study.spec import Study
from mecs_experiments.study.tasks import ReferenceTask, Task, find_reference, perform
from mecs_experiments.tracking import Tracking

_DATA_STAYS_BEHIND = (
    "A cluster's workers are sent a solver's code, but not its data: name the file in the setting `path`, or give its "
    "absolute path on a disk that they share"
)


@dataclass(frozen=True)
class Runner:
    """Runs a study that has been fitted to its folder."""

    study: Study
    folder: RunFolder
    numbering: Numbering
    mapper: Mapper
    on_progress: OnProgress

    def _parks(self) -> Iterator[tuple[int, Instance]]:
        """Yield each park with its number. A family's parks are drawn again, so that memory holds one at a time."""
        for number, (_, instance) in zip(self.numbering.park_numbers, self.study.instances(), strict=True):
            if instance.content.content_hash() != self.folder.manifest["parks"][number]["hash"]:
                raise InputError(
                    f"the family gave two different cases for {instance.case.name}; its function must return the same "
                    "case for the same split and index, so seed its random numbers with those"
                )
            yield number, instance

    def find_references(self) -> None:
        """Write each park and its reference into the folder. Only those that are not known already are sought."""
        folder, seconds = self.folder, self.study.optimum_seconds
        title, done, total = self.study.contest.proving, 0, len(folder.manifest["parks"])

        def unknown() -> Iterator[ReferenceTask]:
            nonlocal done
            for park, instance in self._parks():
                self.on_progress(title, done, total)
                folder.write_park(park, instance)
                if known := folder.contest(park).known_reference(instance, folder.reference(park), seconds):
                    folder.write_reference(park, known)
                    done += 1
                else:
                    yield ReferenceTask(park, folder.contest(park), instance, seconds)

        for task, outcome in self.mapper(find_reference, unknown()):
            if isinstance(outcome, Exception):
                self._do_without_reference(task, outcome)
            elif outcome is not None:
                folder.write_reference(task.park, outcome)
                task.contest.remember_reference(task.instance, outcome)
            done += 1
            self.on_progress(title, done, total)
        self.on_progress(title, total, total)

    def _do_without_reference(self, task: ReferenceTask, error: Exception) -> None:
        if isinstance(error, NoReference):
            self.folder.manifest["parks"][task.park]["left_out"] = str(error)
            self.folder.write_manifest(self.folder.manifest)
            if not self.folder.parks_in_play():
                raise error
            warnings.warn(f"a park is left out: {error}", stacklevel=1)
        elif task.contest.runs_need_reference:
            raise error
        else:
            warnings.warn(f"the proof for {task.instance.case.name} failed: {error}", stacklevel=1)

    def run_missing(self, tracking: Tracking, *, is_on_cluster: bool) -> None:
        """Carry out each run that is missing or has failed."""
        folder, solvers = self.folder, self.numbering.solvers
        done, total = 0, sum(1 for _ in folder.runs())
        started: set[int] = set()  # the solvers that have had a run

        def missing() -> Iterator[Task]:
            nonlocal done
            for park, instance in self._parks():
                reference = folder.reference(park)
                for key in folder.runs([park]):
                    self.on_progress("running", done, total)
                    if folder.is_done(key):
                        done += 1
                        continue
                    started.add(key.solver)
                    solver = solvers[key.solver]
                    spec = RunSpec(instance, reference, solver.budget, self.study.budget, key.seed)
                    yield solver.task(key, folder.contest(park), spec)

        try:
            for task, outcome in self.mapper(perform, missing()):
                record = failure(outcome) if isinstance(outcome, Exception) else outcome
                if is_on_cluster and "FileNotFoundError" in record.get("error", ""):
                    record["error"] += f". {_DATA_STAYS_BEHIND}"
                folder.write_record(task.key, record)
                if record["status"] == "ok":
                    self._track(tracking, task.key, record)
                done += 1
                self.on_progress("running", done, total)
        finally:
            note_outputs(folder, [solvers[number] for number in started])
        self.on_progress("running", total, total)

    def _track(self, tracking: Tracking, key: RunKey, record: Record) -> None:
        """Send the trackers each change in a run's result and its end, with its effort so far as the step."""
        park, solver = self.folder.park(key.park), self.folder.manifest["solvers"][key.solver]
        name = f"{solver['label']} {park.name} park{key.park} seed{key.seed}"
        facts = {"solver": solver["label"], "case": park.name, "scenario": park.entry["scenario"], "seed": key.seed}
        efforts, _ = progress_of(record["trials"])
        series = self.folder.contest(key.park).tracked(record["trials"], park)
        results = next(iter(series.values()))
        with tracking.run(name, solver["settings"] | facts) as log:
            for position, effort in enumerate(efforts.tolist()):
                if position in (0, len(efforts) - 1) or results[position] != results[position - 1]:
                    log({metric: float(values[position]) for metric, values in series.items()}, effort)
