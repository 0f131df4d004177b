"""Train the policies for a family of parks in a resumable folder, as `mecs train` does."""

import hashlib
import os
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mecs_agents.registry import KINDS, kind_of, load_policy
from mecs_agents.shared.files import FORMAT, pack
from mecs_agents.shared.policy import AnyPolicy, PolicyKind
from mecs_agents.shared.trainer import TrainingJob
from mecs_env import Family, InputError, load_family
from mecs_env.parks import AnyFamily, FamilyLike, suite_number
from mecs_env.support import OnProgress, Schema, claim, suggest, validate

PathLike = str | os.PathLike[str]

_NAMED_KINDS = {kind.name: kind for kind in KINDS if kind.name}
_TUNABLE = " or ".join(name for name, kind in _NAMED_KINDS.items() if kind.fine_tuning)


def train(
    family: FamilyLike,
    out: PathLike,
    settings: Mapping[str, Any] | None = None,
    *,
    workers: int | None = None,
    on_progress: OnProgress = lambda *_: None,
    on_metrics: Callable[[dict[str, float], int], object] = lambda *_: None,
    start: PathLike | None = None,
    labels: PathLike | None = None,
    kind: str | None = None,
) -> dict[str, Any]:
    """Train policies in the folder `out`, or resume an earlier training there.

    By default, the family `small` gives a `ppo-transfer` policy. A family file gives `refine` and `oneshot`. Any other
    family, and any family with a `start`, gives a `generalist`.

    Args:
        family: A family of parks, its bundled name, or the path of its file.
        out: The training folder.
        settings: The training settings, which docs/reference/agents.md lists for each kind of policy.
        workers: The number of processes for the teachers and the generalist's trajectories, and of threads for the
            batch of `rl-search`. Default: one per core.
        on_progress: Called with a task's name, the number of units done and the total number of units.
        on_metrics: Called after each stage with its metrics and its number.
        start: The policy to fine-tune: `generalist`, or the path of a generalist.
        labels: A folder for the results of a generalist's teachers, which several trainings may share. Default: a
            folder within `out`.
        kind: `ppo-transfer`, `rl-search`, `rl-expand` or `generalist`, to train it in place of the family's default.

    Returns:
        The trained policies by name.
    """
    loaded = load_family(family)
    first_policy = None if start is None else load_policy(start)
    if first_policy and not kind_of(first_policy.card.kind).fine_tuning:
        raise InputError(f"{start} is a {first_policy.card.kind} policy, and a {_TUNABLE} is needed")
    _refuse_the_suite(loaded)
    chosen, given = _choose_kind(loaded, first_policy, kind), dict(settings or {})
    if first_policy and chosen.fine_tuning:
        checked = chosen.fine_tuning(first_policy, given)
    else:
        checked = validate(chosen.training_settings, given, "training settings")
    if labels is not None and not chosen.shares_labels:
        raise InputError("only a generalist shares labels; train on the family 'open', or name a policy to start from")

    family_name = Path(family).name if isinstance(family, str | os.PathLike) else loaded.name
    command = _command(family_name, start, kind, checked)
    labels_folder = None if labels is None else Path(labels)
    job = TrainingJob(
        loaded,
        loaded.training_hash(),
        Path(out),
        command,
        workers,
        on_progress,
        on_metrics,
        first_policy,
        labels_folder,
    )
    identity = {"family": job.content, "settings": checked.model_dump()}
    if first_policy:
        identity["start"] = hashlib.sha256(pack(first_policy.network.state_dict(), {})).hexdigest()
    with claim(job.folder, "training.json", FORMAT, identity):
        return dict(chosen.train(job, checked))


def _refuse_the_suite(family: AnyFamily) -> None:
    """Refuse a family that varies a problem of the suite, or that lists one for training or validation."""
    verb, cases = ("varies", [family.case]) if isinstance(family, Family) else ("lists", [])
    for split in () if family.is_sample else ("train", "validation"):
        cases += [family.park(split, index).case for index in range(family.size(split))]
    if number := next(filter(None, map(suite_number, cases)), None):
        raise InputError(
            f"this family {verb} suite/{number:02d}, and the suite is kept out of all training; use another case"
        )


def _choose_kind(family: AnyFamily, start: AnyPolicy | None, name: str | None) -> PolicyKind:
    """Return the kind of the policy to start from, or else the named kind, or else the family's default."""
    if name is not None and name not in _NAMED_KINDS:
        raise InputError(f"unknown kind of policy '{name}'; {suggest(name, _NAMED_KINDS)}")
    if start:
        kind = kind_of(start.card.kind)
        if name not in (None, kind.name):
            raise InputError(f"only a {kind.name} can start from another; train {name} from scratch")
        return kind
    if name:
        return _NAMED_KINDS[name]
    return next(kind for base in type(family).__mro__ for kind in KINDS if kind.default_for is base)


def _command(family_name: str, start: PathLike | None, kind: str | None, settings: Schema) -> str:
    """Return the command that repeats a training, for the policy's card. It omits the user's folders."""
    words = ["mecs", "train", "--family", family_name]
    if start is not None:
        words += ["--from", Path(start).name]
    if kind is not None:
        words += ["--kind", kind]
    words += [f"--set={key}={str(value).lower()}" for key, value in settings.model_dump(exclude_defaults=True).items()]
    return shlex.join([*words, "--out", "DIR"])
