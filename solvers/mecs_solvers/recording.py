"""A run whose loop is the user's own, as in a notebook."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from mecs_env import Scorer
from mecs_env.parks import CaseLike
from mecs_solvers.base import SOLVER_FINISHED, Stop
from mecs_solvers.problem import DEFAULT_BUDGET, Problem
from mecs_solvers.run import Run, evaluator_of, make_run


class Recording(Problem):
    """A Problem that you make yourself. `run` is the record of what was evaluated so far.

    Loop until `ended`, in as many cells as you like. Or use it in a `with` block, which the end of the budget leaves
    quietly, also from inside another library. Only that block can see the models that would make it a white box.
    """

    def __init__(
        self,
        case: CaseLike | Scorer,
        *,
        scenario: int | None = None,
        budget: int = DEFAULT_BUDGET,
        seed: int = 0,
        name: str = "recording",
    ) -> None:
        super().__init__(evaluator_of(case, scenario), budget, seed)
        self._name = name

    def __enter__(self) -> Self:
        self._block = ExitStack()
        self._block.enter_context(self._guarding())
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        self._block.close()
        del self._block
        return isinstance(error, Stop)

    @property
    def run(self) -> Run:
        """The record of what was evaluated so far."""
        run = make_run(self._result(self._name, {}, self.ended or SOLVER_FINISHED), self)
        return replace(run, seconds=run.trials[-1].seconds)  # a notebook may have stood idle since
