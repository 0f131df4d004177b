"""The tree-structured Parzen estimator (Bergstra et al., 2011), from Optuna."""

from pydantic import Field

from mecs_env.support import Schema, require_extra
from mecs_solvers.problem import Problem

require_extra("baselines", "the solver 'tpe'", "optuna")

import optuna  # noqa: E402


class Settings(Schema):
    startup: int = Field(10, ge=1, description="Random designs before the first model")
    candidates: int = Field(24, ge=1, le=100_000, description="Designs that the model ranks each time")
    multivariate: bool = Field(True, description="Model the counts together")


def search(problem: Problem, settings: Settings) -> None:
    ranges = zip(problem.names, problem.lower.tolist(), problem.upper.tolist(), strict=True)
    space: dict[str, optuna.distributions.BaseDistribution] = {
        name: optuna.distributions.IntDistribution(low, high) for name, low, high in ranges
    }
    sampler = optuna.samplers.TPESampler(
        seed=problem.seed,
        n_startup_trials=settings.startup,
        n_ei_candidates=settings.candidates,
        multivariate=settings.multivariate,
    )
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        study = optuna.create_study(sampler=sampler)
        while True:
            trial = study.ask(space)
            counts = [trial.params[name] for name in space]
            # TPE slows with every trial and likes to repeat itself, so a repeat moves on to a neighbour.
            if not problem.has_seen(counts):
                study.tell(trial, problem.evaluate(counts).objective)
                continue
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
            while problem.has_seen(counts):
                problem.evaluate(counts)
                at = problem.rng.integers(len(counts))
                counts[at] = int((counts[at] + problem.rng.choice([-1, 1])).clip(problem.lower[at], problem.upper[at]))
            result = problem.evaluate(counts)
            study.add_trial(
                optuna.trial.create_trial(params=dict(result.design), distributions=space, value=result.objective)
            )
    finally:
        optuna.logging.set_verbosity(verbosity)
