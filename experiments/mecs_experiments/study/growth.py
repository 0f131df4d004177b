"""Fitting a study to its run folder, which may hold an earlier and smaller form of it.

A study may gain parks, solvers and seeds, and then only the new runs are made. Run files are named by the numbers of
their park and solver, so those in the folder keep their numbers and new ones follow. Two things are refused:

- a study that lacks a park, solver or seed which the folder holds;
- a solver that has changed since its runs were made, unless the user asks to rerun it or to keep the runs.

A `Contender` is one of the study's solvers with its settings, and its *label* is its name in reports. `folder.py`
describes each key of the manifest, which is the folder's list of its parks and solvers.

Nothing is written until every check has passed. `provenance.py` finds out what has changed.
"""

import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from mecs_env import InputError
from mecs_env.parks import OpenFamily, suite_number
from mecs_env.support import suggest
from mecs_experiments.study.contenders import Contender
from mecs_experiments.study.folder import Entry, RunFolder
from mecs_experiments.study.plants import Subject, content_of
from mecs_experiments.study.provenance import Provenance, changed_settings, read_provenance
from mecs_experiments.study.spec import Parks, Study

_MAX_LISTED = 5  # things that one message names


class Numbering(NamedTuple):
    """Where a study's parks and solvers stand in its run folder.

    Attributes:
        park_numbers: The folder's number for each park, in the order in which the study lists them.
        solvers: The study's solvers, in the order of the folder's numbers.
    """

    park_numbers: list[int]
    solvers: list[Contender]


def grow(
    folder: RunFolder,
    study: Study,
    solvers: Sequence[Contender],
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
    resumed = read_provenance(folder, numbered, skip=rerun)
    _refuse_changed_solvers(folder, resumed, stored_solvers, keep)
    _warn_of_other_versions(folder, resumed, versions)

    made_with = {solver.label: {"inputs": solver.inputs, "versions": versions} for solver in numbered}
    made_with |= {provenance.solver.label: provenance.updated_entry() for provenance in resumed}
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


def check_labels(labels: Collection[str], solvers: Sequence[Contender], option: str) -> list[str]:
    """Return the labels that were given for an option as a list, and refuse one that no solver has."""
    listed = [labels] if isinstance(labels, str) else list(labels)
    known = [solver.label for solver in solvers]
    for label in listed:
        if label not in known:
            raise InputError(f"{option}: the study has no solver '{label}'; {suggest(label, known)}")
    return listed


def _merge_parks(stored: Sequence[Entry], study: Study) -> tuple[list[Entry], list[int]]:
    """Return the manifest's parks with the study's new ones added, and the number of each of the study's parks."""

    def identity(entry: Entry) -> tuple[str, int | None, str]:
        return entry["hash"], entry["scenario"], entry["group"]

    # A study may list the same park twice, so each stored number is given out once.
    unclaimed = defaultdict(list)
    for number, entry in enumerate(stored):
        unclaimed[identity(entry)].append(number)

    entries = list(stored)
    numbers = []
    for source in study.parks:
        for park in source.each():
            entry = _park_entry(park, source)
            if unclaimed[identity(entry)]:
                number = unclaimed[identity(entry)].pop(0)
                entries[number] = entry
            else:
                number = len(entries)
                entries.append(entry)
            numbers.append(number)
    return entries, numbers


def _park_entry(park: Subject, source: Parks) -> Entry:
    is_of_the_suite = park.scenario is None and suite_number(park.case) is not None
    entry = {
        "case": park.case.name,
        "scenario": park.scenario,
        "group": source.group,
        "sampled": source.family is not None,
        "hash": content_of(park).content_hash(),
        "types": len(park.case.equipment),
        "commitment": park.case.has_commitment,
        "by_best_known": is_of_the_suite or isinstance(source.family, OpenFamily),
    }
    return entry | {"front": True} if source.front else entry


def _merge_seeds(solver: Contender, stored_solvers: Mapping[str, Entry]) -> list[int]:
    """Return the solver's seeds that the folder lists, and then its new ones."""
    stored = stored_solvers[solver.label]["seeds"] if solver.label in stored_solvers else []
    return list(dict.fromkeys([*stored, *solver.seeds]))


def _refuse_a_smaller_study(folder: RunFolder, park_numbers: Sequence[int], solvers: Sequence[Contender]) -> None:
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
    folder: RunFolder, resumed: Sequence[Provenance], stored_solvers: Mapping[str, Entry], keep: Collection[str]
) -> None:
    """Other settings make another solver, so `keep` does not cover them. It covers a change of code or of files."""
    refusals = []
    for provenance in resumed:
        label = provenance.solver.label
        if settings := changed_settings(provenance.solver, stored_solvers[label]):
            cause = f"{_first_few(settings)} changed"
            other_cure = "enter it under a new label too"
        elif provenance.changed_inputs and label not in keep:
            cause = f"its code changed, or what that uses: {_first_few(provenance.changed_inputs)}"
            other_cure = f"--keep '{label}' if the change cannot affect them"
        else:
            continue
        refusals.append(
            f"{folder.path} holds runs of '{label}' from before {cause}. Pass --rerun '{label}' to set them "
            f"aside and run it again, or {other_cure}"
        )
    if refusals:
        raise InputError("\n".join(refusals))


def _warn_of_other_versions(folder: RunFolder, resumed: Sequence[Provenance], versions: Mapping[str, str]) -> None:
    """Give one warning for all solvers whose runs were made with the same other versions."""
    labels_by_change = defaultdict(list)
    for provenance in resumed:
        if changed := provenance.changed_versions(versions):
            labels_by_change[_first_few(changed)].append(provenance.solver.label)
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
