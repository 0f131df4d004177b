"""A run whose loop is the user's own, as in a notebook."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from mecs_env import Evaluator
from mecs_env.dispatch import watching
from mecs_env.parks import CaseLike
from mecs_solvers.problem import Problem, Stop
from mecs_solvers.run import DEFAULT_BUDGET, SOLVER_FINISHED, Run, make_run


class Recording(Problem):
    """A Problem that you make yourself. `run` is the record of what was evaluated so far.

    Loop until `ended`, in as many cells as you like. Or use it in a `with` block, which the end of the budget leaves
    quietly, also from inside another library. Only that block can see the models that would make it a white box.
    """

    def __init__(
        self,
        case: CaseLike,
        *,
        scenario: int | None = None,
        budget: int = DEFAULT_BUDGET,
        seed: int = 0,
        name: str = "recording",
    ) -> None:
        super().__init__(Evaluator(case, scenario), budget, seed)
        self._name = name
        self._solved_other_models = False

    def __enter__(self) -> Self:
        self._block = ExitStack()
        self._watch = self._block.enter_context(watching(self._evaluator))
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        self._block.close()
        self._solved_other_models |= self._watch.solved_other_models
        del self._block
        return isinstance(error, Stop)

    @property
    def run(self) -> Run:
        """The record of what was evaluated so far."""
        ended = self.ended or SOLVER_FINISHED
        run = make_run(self._name, {}, self, self._evaluator, ended, self._solved_other_models)
        return replace(run, seconds=run.trials[-1].seconds)  # a notebook may have stood idle since
