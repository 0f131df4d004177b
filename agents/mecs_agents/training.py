"""`mecs train`: which policies a family gets, and the folder that holds their training."""

import hashlib
import os
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mecs_agents.generalist import training as generalist_training
from mecs_agents.generalist.policy import KIND, Generalist
from mecs_agents.legacy.transfer import training as transfer_training
from mecs_agents.loading import load_generalist
from mecs_agents.ppo_transfer import training as ppo_training
from mecs_agents.ppo_transfer.policy import KIND as PPO_TRANSFER
from mecs_agents.shared.files import FORMAT, pack
from mecs_agents.shared.job import TrainingJob
from mecs_env import Family, InputError, load_family
from mecs_env.parks import AnyFamily, FamilyLike, SmallFamily, suite_number
from mecs_env.support import Schema, claim, suggest, validate

PathLike = str | os.PathLike[str]

_SETTINGS_BY_KIND: dict[str, type[Schema]] = {
    KIND: generalist_training.GeneralistTrainingSettings,
    PPO_TRANSFER: ppo_training.PpoTransferTrainingSettings,
}


def train(
    family: FamilyLike,
    out: PathLike,
    settings: Mapping[str, Any] | None = None,
    *,
    workers: int | None = None,
    on_progress: Callable[[str, int, int], object] = lambda *_: None,
    on_metrics: Callable[[dict[str, float], int], object] = lambda *_: None,
    start: PathLike | None = None,
    labels: PathLike | None = None,
    kind: str | None = None,
) -> dict[str, Any]:
    """Train into the folder `out`, or finish an earlier attempt there. Returns the policies by kind.

    By default, the family `small` gives a `ppo-transfer` policy. The family `open`, or any with a `start`, gives a
    `generalist`. Others give `refine` and `oneshot`.

    Args:
        settings: docs/agents.md lists them.
        workers: Processes for the teachers and the generalist's trajectories. None: one a core.
        on_progress: Called with a task's name, its units done and its units in all.
        on_metrics: Called after each stage with the validation results and the stage's number.
        start: `generalist` or the path of one, to fine-tune it.
        labels: A folder for the work of a generalist's teachers, which trainings may share. None: within `out`.
        kind: `ppo-transfer` or `generalist`, to train that on any family.
    """
    loaded = load_family(family)
    first_policy = None if start is None else load_generalist(start)
    if isinstance(loaded, Family) and (number := suite_number(loaded.case)):
        raise InputError(
            f"this family varies suite/{number:02d}, and the suite is kept out of all training; use another case"
        )
    chosen = _settings(loaded, dict(settings or {}), first_policy, kind)
    if labels is not None and not isinstance(chosen, generalist_training.GeneralistTrainingSettings):
        raise InputError("only a generalist shares labels; train on the family 'open', or name a policy to start from")

    family_name = Path(family).name if isinstance(family, str | os.PathLike) else loaded.name
    command = _command(family_name, start, kind, chosen)
    job = TrainingJob(loaded, _hash(loaded), Path(out), command, workers, on_progress, on_metrics)
    identity = {"family": job.content, "settings": chosen.model_dump()}
    if first_policy:
        identity["start"] = hashlib.sha256(pack(first_policy.network.state_dict(), {})).hexdigest()
    with claim(job.folder, "training.json", FORMAT, identity):
        if isinstance(chosen, generalist_training.GeneralistTrainingSettings):
            labels_folder = None if labels is None else Path(labels)
            return {KIND: generalist_training.train_generalist(job, chosen, first_policy, labels_folder)}
        if isinstance(chosen, ppo_training.PpoTransferTrainingSettings):
            return {PPO_TRANSFER: ppo_training.train_ppo_transfer(job, chosen)}
        assert isinstance(chosen, transfer_training.TransferTrainingSettings)
        return transfer_training.train_pair(job, chosen)


def _settings(family: AnyFamily, given: dict[str, Any], start: Generalist | None, kind: str | None) -> Schema:
    """The kind of the settings says which policies are trained."""
    if kind is not None and kind not in _SETTINGS_BY_KIND:
        raise InputError(f"unknown kind of policy '{kind}'; {suggest(kind, _SETTINGS_BY_KIND)}")
    if start is None:
        return validate(_SETTINGS_BY_KIND[kind] if kind else _usual_settings(family), given, "training settings")
    if kind == PPO_TRANSFER:
        raise InputError("only a generalist can start from another; train ppo-transfer from scratch")
    fixed = start.card.shape.model_dump() | {"marginal_values": start.card.reads_marginal_values}
    for key, value in fixed.items():
        if given.get(key, value) != value:
            raise InputError(f"training settings: {key} is {value} in the policy to start from, and cannot change")
    return validate(generalist_training.FineTuningSettings, given | fixed, "training settings")


def _usual_settings(family: AnyFamily) -> type[Schema]:
    if isinstance(family, SmallFamily):
        return ppo_training.PpoTransferTrainingSettings
    return (
        transfer_training.TransferTrainingSettings
        if isinstance(family, Family)
        else generalist_training.GeneralistTrainingSettings
    )


def _command(family_name: str, start: PathLike | None, kind: str | None, settings: Schema) -> str:
    """The command that repeats a training, for the policy's card. It names no folder of the user's."""
    words = ["mecs", "train", "--family", family_name]
    if start is not None:
        words += ["--from", Path(start).name]
    if kind is not None:
        words += ["--kind", kind]
    words += [f"--set={key}={str(value).lower()}" for key, value in settings.model_dump(exclude_defaults=True).items()]
    return shlex.join([*words, "--out", "DIR"])


def _hash(family: AnyFamily) -> str:
    """Of all that decides the family's training and validation parks."""
    if not isinstance(family, Family):
        return family.name
    content = family.model_dump_json(exclude_defaults=True, exclude={"skip": {"test", "shifted"}})
    return hashlib.sha256(content.encode()).hexdigest()
