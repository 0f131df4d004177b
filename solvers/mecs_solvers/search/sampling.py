"""The loop around an Optuna sampler."""

from collections.abc import Callable

import optuna

from mecs_solvers.problem import Problem


def drive(problem: Problem, sampler: optuna.samplers.BaseSampler, scale: Callable[[float], float] = float) -> None:
    """The sampler is told each objective on this `scale`."""
    ranges = zip(problem.names, problem.lower.tolist(), problem.upper.tolist(), strict=True)
    space: dict[str, optuna.distributions.BaseDistribution] = {
        name: optuna.distributions.IntDistribution(low, high) for name, low, high in ranges
    }
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        study = optuna.create_study(sampler=sampler)
        while True:
            trial = study.ask(space)
            counts = [trial.params[name] for name in space]
            # A sampler slows with every trial and likes to repeat itself, so a repeat moves on to a neighbour.
            if not problem.has_seen(counts):
                study.tell(trial, scale(problem(counts)))
                continue
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
            while problem.has_seen(counts):
                problem.evaluate(counts)
                at = problem.rng.integers(len(counts))
                counts[at] = int((counts[at] + problem.rng.choice([-1, 1])).clip(problem.lower[at], problem.upper[at]))
            result = problem.evaluate(counts)
            study.add_trial(
                optuna.trial.create_trial(
                    params=dict(result.design), distributions=space, value=scale(result.objective)
                )
            )
    finally:
        optuna.logging.set_verbosity(verbosity)
