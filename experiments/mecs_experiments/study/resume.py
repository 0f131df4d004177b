"""Fitting a study to its run folder, which may hold an earlier and smaller form of it.

A study may gain parks, solvers and seeds, and then only the new runs are made. Run files are named by the numbers of
their park and solver, so those in the folder keep their numbers and new ones follow. Two things are refused:

- a study that lacks a park, solver or seed which the folder holds;
- a solver that has changed since its runs were made, unless the user asks to rerun it or to keep the runs.

A solver's *label* is its name in reports. `folder.py` describes each key of the manifest, which is the folder's list of
its parks and solvers. Nothing is written until every check has passed.
"""

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from mecs_env import InputError
from mecs_env.support import suggest
from mecs_experiments.contests import Entry
from mecs_experiments.provenance import FileUse, History
from mecs_experiments.study import legacy
from mecs_experiments.study.folder import RunFolder
from mecs_experiments.study.solvers import StudySolver
from mecs_experiments.study.spec import Study
from mecs_solvers.catalogue import current_name

_MAX_LISTED = 5  # things that one message names


class Numbering(NamedTuple):
    """Where a study's parks and solvers stand in its run folder.

    Attributes:
        park_numbers: The folder's number for each park, in the order in which the study lists them.
        solvers: The study's solvers, in the order of the folder's numbers.
    """

    park_numbers: list[int]
    solvers: list[StudySolver]


def fit_to_folder(
    folder: RunFolder,
    study: Study,
    solvers: Sequence[StudySolver],
    versions: dict[str, str],
    *,
    rerun: Collection[str],
    keep: Collection[str],
) -> Numbering:
    """Extend the folder's manifest to the study, or raise an InputError that says why its runs do not fit.

    Args:
        versions: The package versions that new runs will be made with.
        rerun: Labels of solvers whose stored runs are set aside.
        keep: Labels of solvers whose stored runs still count, though their code or its files have changed.
    """
    stored_solvers = {entry["label"]: entry for entry in folder.manifest["solvers"]}
    parks, park_numbers = _merge_parks(folder.manifest["parks"], study)
    _refuse_a_smaller_study(folder, park_numbers, solvers)

    by_label = {solver.label: solver for solver in solvers}
    new_solvers = [solver for solver in solvers if solver.label not in stored_solvers]
    numbered = [by_label[label] for label in stored_solvers] + new_solvers

    # The solvers whose finished runs are to count in the grown study.
    resumed = _read_histories(folder, numbered, skip=rerun)
    _refuse_changed_solvers(folder, resumed, stored_solvers, keep)
    _warn_of_other_versions(folder, resumed, versions)

    made_with = {solver.label: {"inputs": solver.inputs, "versions": versions} for solver in numbered}
    made_with |= {solver.label: history.updated_entry() for solver, history in resumed.items()}
    changes = {
        "name": study.name,
        "budget": study.budget,
        "solvers": [solver.describe(_merge_seeds(solver, stored_solvers)) for solver in numbered],
        "parks": parks,
        "made_with": made_with,
    }
    folder.set_aside([number for number, label in enumerate(stored_solvers) if label in rerun])
    folder.write_manifest(folder.manifest | changes)
    return Numbering(park_numbers, numbered)


def check_labels(labels: Collection[str], solvers: Sequence[StudySolver], option: str) -> list[str]:
    """Return the labels that were given for an option as a list, and refuse one that no solver has."""
    listed = [labels] if isinstance(labels, str) else list(labels)
    known = [solver.label for solver in solvers]
    for label in listed:
        if label not in known:
            raise InputError(f"{option}: the study has no solver '{label}'; {suggest(label, known)}")
    return listed


def _merge_parks(stored: Sequence[Entry], study: Study) -> tuple[list[Entry], list[int]]:
    """Return the manifest's parks with the study's new ones added, and the number of each of the study's parks."""

    def identity(entry: Entry) -> tuple[object, ...]:
        return entry["hash"], entry["scenario"], entry["group"], entry["contest"]

    # A study may list the same park twice, so each stored number is given out once.
    unclaimed = defaultdict(list)
    for number, entry in enumerate(stored):
        unclaimed[identity(entry)].append(number)

    entries = list(stored)
    numbers = []
    for table, instance in study.instances():
        entry = table.describe(instance)
        if unclaimed[identity(entry)]:
            number = unclaimed[identity(entry)].pop(0)
            entries[number] = entry
        else:
            number = len(entries)
            entries.append(entry)
        numbers.append(number)
    return entries, numbers


def note_outputs(folder: RunFolder, solvers: Iterable[StudySolver]) -> None:
    """Write into the manifest which values the runs of these solvers have changed.

    A fingerprint can take a second, so this is done once after all runs, and not around each.
    """
    for solver in solvers:
        if changed := solver.trace.changed_values():
            made_with = folder.manifest["made_with"][solver.label]
            made_with["outputs"] = sorted({*made_with.get("outputs", ()), *changed})
            folder.write_manifest(folder.manifest)


def _read_histories(
    folder: RunFolder, solvers: Sequence[StudySolver], skip: Collection[str]
) -> dict[StudySolver, History]:
    """Return the history of each solver that has finished runs in the folder, except for the labels in `skip`.

    `solvers` are in the order of the folder's numbers. Failed runs do not count, since they are run again anyway.
    """
    files: dict[StudySolver, FileUse] = defaultdict(FileUse)
    source_hashes = defaultdict(set)
    for key in folder.runs():
        solver, record = solvers[key.solver], folder.record(key)
        if record and record["status"] == "ok" and solver.label not in skip:
            files[solver].add(record)
            source_hashes[solver].add(record.get("code"))
    histories = {}
    for solver in filter(files.__contains__, solvers):
        made_with = folder.manifest["made_with"][solver.label]
        if "inputs" not in made_with:
            inputs = legacy.inputs_of_version_0_1(solver.label, solver.trace, source_hashes[solver])
            made_with = made_with | {"inputs": inputs}
        histories[solver] = History(solver.inputs, made_with, files[solver])
    return histories


def _changed_settings(solver: StudySolver, stored: Entry) -> list[str]:
    """Return a phrase for each way in which a solver differs from its entry in the manifest's `solvers`.

    A setting that a later release added is no change while it is left at its default. Nor is an alias of its name.
    """
    today = solver.describe(stored["seeds"])
    changed = ["its solver"] if current_name(today["solver"]) != current_name(stored["solver"]) else []
    changed += ["its budget"] if today["budget"] != stored["budget"] else []
    for name in dict.fromkeys([*stored["settings"], *solver.settings]):
        if today["settings"].get(name) != stored["settings"].get(name):
            changed.append(f"its setting {name}")
    return changed


def _merge_seeds(solver: StudySolver, stored_solvers: Mapping[str, Entry]) -> list[int]:
    """Return the solver's seeds that the folder lists, and then its new ones."""
    stored = stored_solvers[solver.label]["seeds"] if solver.label in stored_solvers else []
    return list(dict.fromkeys([*stored, *solver.seeds]))


def _refuse_a_smaller_study(folder: RunFolder, park_numbers: Sequence[int], solvers: Sequence[StudySolver]) -> None:
    listed_parks = set(park_numbers)
    missing = [
        f"the park {entry['case']}"
        for number, entry in enumerate(folder.manifest["parks"])
        if number not in listed_parks
    ]
    seeds_by_label = {solver.label: solver.seeds for solver in solvers}
    for entry in folder.manifest["solvers"]:
        label = entry["label"]
        if label not in seeds_by_label:
            missing.append(f"the solver '{label}'")
        elif lost_seeds := [seed for seed in entry["seeds"] if seed not in seeds_by_label[label]]:
            missing.append(f"seed {lost_seeds[0]} of '{label}'")
    if missing:
        raise InputError(
            f"{folder.path} holds a different study: this one lacks or changes {_first_few(missing)}. A study may gain "
            "solvers, seeds and parks; list the earlier ones too, or choose another folder"
        )


def _refuse_changed_solvers(
    folder: RunFolder,
    resumed: Mapping[StudySolver, History],
    stored_solvers: Mapping[str, Entry],
    keep: Collection[str],
) -> None:
    """Other settings make another solver, so `keep` does not cover them. It covers a change of code or of files."""
    refusals = []
    for solver, history in resumed.items():
        label = solver.label
        if settings := _changed_settings(solver, stored_solvers[label]):
            cause = f"{_first_few(settings)} changed"
            other_fix = "enter it under a new label too"
        elif history.changed_inputs and label not in keep:
            cause = f"its code changed, or what that uses: {_first_few(history.changed_inputs)}"
            other_fix = f"--keep '{label}' if the change cannot affect them"
        else:
            continue
        refusals.append(
            f"{folder.path} holds runs of '{label}' from before {cause}. Pass --rerun '{label}' to set them "
            f"aside and run it again, or {other_fix}"
        )
    if refusals:
        raise InputError("\n".join(refusals))


def _warn_of_other_versions(
    folder: RunFolder, resumed: Mapping[StudySolver, History], versions: Mapping[str, str]
) -> None:
    """Give one warning for all solvers whose runs were made with the same other versions."""
    labels_by_change = defaultdict(list)
    for solver, history in resumed.items():
        if changed := history.changed_versions(versions):
            labels_by_change[_first_few(changed)].append(solver.label)
    for change, labels in labels_by_change.items():
        warnings.warn(
            f"{folder.path} keeps runs of {_first_few(labels)} that were made with other package versions ({change}); "
            "--rerun LABEL makes them anew",
            stacklevel=3,
        )


def _first_few(things: Sequence[str]) -> str:
    text = "; ".join(things[:_MAX_LISTED])
    if len(things) > _MAX_LISTED:
        text += f"; and {len(things) - _MAX_LISTED:,} more"
    return text
