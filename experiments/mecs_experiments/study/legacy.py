"""What exists only because earlier releases wrote run folders in another way, or had other defaults.

`folder.py` passes everything that it reads through here, so no other code meets an old form.
"""

import inspect
import warnings
from collections.abc import Collection
from typing import Any

from mecs_experiments.contests import Entry
from mecs_experiments.provenance import Trace, short_hash
from mecs_experiments.records import Record
from mecs_solvers.base import BLACK, GREY, IMITATION, RL_FROM_SCRATCH, WHITE

# Up to version 0.3, a park's contest followed from its group, or from the key `front`.
_CONTEST_BY_GROUP = {"plants": "operation", "operated parks": "operated design"}
# How our own solvers learned, for the records of releases that did not say.
_LEARNED_BY = {
    **dict.fromkeys(["ppo", "a2c", "sac", "ppo-v1", "a2c-v1"], RL_FROM_SCRATCH),
    **dict.fromkeys(["generalist", "refine", "oneshot", "nearest"], IMITATION),
}
_FORMER_DEFAULT_SOLVERS = {"cga-tuned": "cga", "ppo-tuned": "ppo"}  # of `mecs benchmark`, up to version 0.3


def upgrade_manifest(manifest: Entry) -> Entry:
    # Version 0.1 has one set of versions for all its solvers, and no fingerprints.
    made_with = {solver["label"]: {"versions": manifest["versions"]} for solver in manifest["solvers"]}
    parks = [_upgrade_park(park) for park in manifest["parks"]]
    return manifest | {"parks": parks, "made_with": made_with | manifest.get("made_with", {})}


def _upgrade_park(park: Entry) -> Entry:
    contest = "fronts" if park.get("front") else _CONTEST_BY_GROUP.get(park["group"], "design")
    renamed = {"left_out" if key == "no_front" else key: value for key, value in park.items()}
    return {"contest": contest, "types": 0, "commitment": False, "by_best_known": False} | renamed


def upgrade_record(record: Record, solver: Entry) -> Record:
    """Add the tier and the way of learning to a finished run of this solver of the manifest, if it states none."""
    if "trials" not in record:
        return record
    knew_more = record["reads_marginal_values"] or record["pretrained"]
    tier = WHITE if record["proves"] else GREY if knew_more else BLACK
    name = solver["label"] if solver["solver"] == "policy" else solver["solver"]  # a policy's file has no other name
    return record | {
        "tier": record.get("tier") or tier,
        "learned_by": record.get("learned_by") or _LEARNED_BY.get(name),
    }


def inputs_of_version_0_1(label: str, trace: Trace, source_hashes: Collection[str | None]) -> dict[str, str]:
    """Return a stored fingerprint for runs of version 0.1, which kept only a hash of a solver's own source."""
    if trace.imports_users_modules:
        warnings.warn(
            f"the runs of '{label}' are from mecs-gym 0.1, which kept no trace of the modules that it imports; if "
            "those have changed since, pass --rerun",
            stacklevel=2,
        )
    if set(source_hashes) == {_source_hash(trace.code)}:
        return {}
    own_code = next(iter(trace.inputs))  # a fingerprint begins with the solver's own code
    return {own_code: ""}  # no hash is empty, so the code counts as changed


def _source_hash(search: Any) -> str | None:
    """Return the hash of a user's module, or in a script that of the function alone."""
    module = inspect.getmodule(search)
    if module is None or module.__name__.startswith(("mecs_solvers.", "mecs_agents.")):
        return None
    try:
        return short_hash(inspect.getsource(search if module.__name__ == "__main__" else module).encode())
    except (OSError, TypeError):
        return None


def default_solvers(current: list[str], named: Collection[str]) -> list[str]:
    """Return the former default solvers if a run folder or an option names one of them, and else the current ones."""
    former = [_FORMER_DEFAULT_SOLVERS.get(name, name) for name in current]
    return former if set(named) & (set(former) - set(current)) else current
