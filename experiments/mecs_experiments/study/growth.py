"""Fitting a study to its run folder, which may hold an earlier and smaller form of it.

Parks, solvers and seeds keep their numbers, and new ones follow. Nothing is written until every check has passed.
"""

import platform
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from mecs_env import InputError
from mecs_env.parks import OpenFamily, suite_number
from mecs_env.support import suggest
from mecs_experiments.study import sources
from mecs_experiments.study.contenders import Contender
from mecs_experiments.study.fingerprint import FILE, LIBRARIES
from mecs_experiments.study.folder import RunFolder
from mecs_experiments.study.spec import Study

Entry = dict[str, Any]


@dataclass
class _Traces:
    """What a solver's finished runs say of their inputs."""

    runs: int = 0
    read: set[tuple[str, str]] = field(default_factory=set)
    changed: set[str] = field(default_factory=set)
    source_hashes: set[str | None] = field(default_factory=set)


def current_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in LIBRARIES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    ours = sorted(file for folder in sources.our_folders() for file in folder.rglob("*") if _decides_results(file))
    return versions | {"mecs-gym source": sources.short_hash(str(list(map(sources.file_hash, ours))).encode())[:12]}


def _decides_results(file: Path) -> bool:
    is_scoring = not {"mecs_planning", "mecs_experiments"}.intersection(file.parts)
    return is_scoring and file.suffix in (".py", ".safetensors")


def grow(
    folder: RunFolder, study: Study, entered: Sequence[Contender], rerun: Collection[str], keep: Collection[str]
) -> tuple[list[int], list[Contender]]:
    """Bring the manifest up to the study. Returns the number of each of its parks, and its solvers by number."""
    stored, by_label = folder.manifest, {each.label: each for each in entered}
    parks, numbers = _merge_parks(stored["parks"], study)
    dropped = [f"the park {parks[at]['case']}" for at in sorted(set(range(len(parks))).difference(numbers))]
    for solver in stored["solvers"]:
        if solver["label"] not in by_label:
            dropped.append(f"the solver '{solver['label']}'")
        elif lost := [seed for seed in solver["seeds"] if seed not in by_label[solver["label"]].seeds]:
            dropped.append(f"seed {lost[0]} of '{solver['label']}'")
    if dropped:
        raise InputError(
            f"{folder.path} holds a different study: this one lacks or changes {_some(dropped)}. A study may gain "
            "solvers, seeds and parks; list the earlier ones too, or choose another folder"
        )

    earlier = {solver["label"]: solver for solver in stored["solvers"]}
    ordered = [by_label[label] for label in earlier | by_label]
    traces, versions = _traces(folder), current_versions()
    made_with: dict[str, Entry] = {}
    refusals, outdated = [], defaultdict(list)
    for at, solver in enumerate(ordered):
        made_with[solver.label] = {"inputs": solver.inputs, "versions": versions}
        if solver.label in rerun or not traces[at].runs:
            continue
        then = stored.get("made_with", {}).get(solver.label) or _from_version_0_1(solver, traces[at], stored)
        differences = list(_other_inputs(solver, then, traces[at]))
        if settings := list(_other_settings(solver, earlier[solver.label])):
            refusals.append(_refusal(folder, solver, f"{_some(settings)} changed", may_keep=False))
        elif differences and solver.label not in keep:
            refusals.append(_refusal(folder, solver, f"its code changed, or what that uses: {_some(differences)}"))
        kept = sorted({*then.get("kept", ()), *differences})
        now_read = {name: _hash_of(name) for name, _ in traces[at].read} if differences else then.get("accepted", {})
        # A file that is read on import is not read again in the same process.
        files = {name: _hash_of(name) or each for name, each in then["inputs"].items() if name.startswith(FILE)}
        made_with[solver.label]["inputs"] = solver.inputs | files
        made_with[solver.label] |= {"versions": then["versions"], "kept": kept, "accepted": now_read}
        if moved := [key for key in versions if then["versions"].get(key, versions[key]) != versions[key]]:
            outdated[_some([f"{key} {then['versions'][key]}, now {versions[key]}" for key in moved])].append(
                solver.label
            )
    if refusals:
        raise InputError("\n".join(refusals))
    for moved_text, labels in outdated.items():
        warnings.warn(
            f"{folder.path} keeps runs of {_some(labels)} that were made with other package versions ({moved_text}); "
            "--rerun LABEL makes them anew",
            stacklevel=2,
        )

    folder.set_aside([at for at, solver in enumerate(ordered) if solver.label in rerun and solver.label in earlier])
    solvers = [
        each.describe(dict.fromkeys([*earlier.get(each.label, {}).get("seeds", ()), *each.seeds])) for each in ordered
    ]
    facts = {"name": study.name, "budget": study.budget, "solvers": solvers, "parks": parks, "made_with": made_with}
    folder.write_manifest(stored | facts)
    return numbers, ordered


def check_labels(labels: Collection[str], entered: Sequence[Contender], option: str) -> list[str]:
    listed, known = [labels] if isinstance(labels, str) else list(labels), [each.label for each in entered]
    for label in listed:
        if label not in known:
            raise InputError(f"{option}: the study has no solver '{label}'; {suggest(label, known)}")
    return listed


def _some(things: Sequence[str]) -> str:
    return "; ".join(things[:5]) + (f"; and {len(things) - 5:,} more" if len(things) > 5 else "")


def _refusal(folder: RunFolder, solver: Contender, cause: str, may_keep: bool = True) -> str:
    other = (
        f"--keep '{solver.label}' if the change cannot affect them" if may_keep else "enter it under a new label too"
    )
    return (
        f"{folder.path} holds runs of '{solver.label}' from before {cause}. Pass --rerun '{solver.label}' to set them "
        f"aside and run it again, or {other}"
    )


def _merge_parks(stored: Sequence[Entry], study: Study) -> tuple[list[Entry], list[int]]:
    def identity(park: Entry) -> tuple[Any, ...]:
        return park["hash"], park["scenario"], park["group"]

    parks, numbers, free = list(stored), [], defaultdict(list)
    for at, park in enumerate(stored):
        free[identity(park)].append(at)
    for listed in study.parks:
        for each in listed.each():
            park = {"case": each.case.name, "scenario": each.scenario, "group": listed.group}
            park |= {"sampled": listed.family is not None, "hash": each.case.content_hash()}
            park |= {"types": len(each.case.equipment), "commitment": each.case.has_commitment}
            is_suite = each.scenario is None and suite_number(each.case) is not None
            park["by_best_known"] = is_suite or isinstance(listed.family, OpenFamily)
            numbers.append(free[identity(park)].pop(0) if free[identity(park)] else len(parks))
            parks[numbers[-1] : numbers[-1] + 1] = [park]
    return parks, numbers


def _traces(folder: RunFolder) -> dict[int, _Traces]:
    """Failed runs do not count, since they are run again anyway."""
    traces: dict[int, _Traces] = defaultdict(_Traces)
    for key in folder.runs():
        if (record := folder.record(key)) and record["status"] == "ok":
            own = traces[key[1]]
            own.runs += 1
            own.read.update(record.get("read", {}).items())
            own.changed.update(record.get("changed", ()))
            own.source_hashes.add(record.get("code"))
    return traces


def _from_version_0_1(solver: Contender, traces: _Traces, manifest: Entry) -> Entry:
    """Those folders know a solver's own source, and nothing else that it used."""
    if solver.has_helpers:
        warnings.warn(
            f"the runs of '{solver.label}' are from mecs-gym 0.1, which kept no trace of the modules that it "
            "imports; if those have changed since, pass --rerun",
            stacklevel=2,
        )
    is_same = traces.source_hashes == {solver.source_hash()}
    return {"inputs": {} if is_same else {next(iter(solver.inputs)): ""}, "versions": manifest["versions"]}


def _other_settings(solver: Contender, stored: Entry) -> Iterator[str]:
    """A setting that a later release added is no change while it is left at its default."""
    now = solver.describe(stored["seeds"])
    yield from (f"its {key}" for key in ("solver", "budget") if now[key] != stored[key])
    for key in stored["settings"] | dict.fromkeys(solver.settings):
        if now["settings"].get(key) != stored["settings"].get(key):
            yield f"its setting {key}"


def _hash_of(name: str) -> str | None:
    """A file that has left the working folder has changed. One elsewhere may be on another machine."""
    path = Path(name.removeprefix(FILE))
    return sources.file_hash(path) or (None if path.is_absolute() else "missing")


def _other_inputs(solver: Contender, then: Entry, traces: _Traces) -> Iterator[str]:
    accepted = then.get("accepted", {})
    read = {(name, accepted.get(name, content)) for name, content in traces.read}
    now = solver.inputs | {
        name: _hash_of(name) for name, _ in {*read, *then["inputs"].items()} if name.startswith(FILE)
    }
    other = {name for name, content in {*read, *then["inputs"].items()} if now.get(name) not in (None, content)}
    yield from sorted(name.partition(" in Python ")[0] for name in other - traces.changed)
