"""The compiled entry point, which scores a batch of one park's designs. Importing this module imports Numba."""

import functools
import threading
from pathlib import Path
from typing import Any, NamedTuple

from mecs_env.dispatch.compiled.accounts import (
    AnnualSums,
    describe_schedule,
    new_sums,
    price_design,
    price_schedule,
    subtract_excess_prices,
)
from mecs_env.dispatch.compiled.model import ParkLP, Prices, Starts, new_starts
from mecs_env.dispatch.compiled.schedules import (
    Dispatch,
    Workspace,
    begin,
    find_gains,
    forbid_overlaps,
    new_dispatch,
    new_workspace,
    save_start,
    solve,
)
from mecs_env.dispatch.compiled.simplex import FAILED
from mecs_env.dispatch.scores import Scores
from mecs_env.support.arrays import Floats, Ints
from mecs_env.support.jit import compiled, hash_of_code
from mecs_env.support.pinned import pinned

__all__ = ["FAILED", "Lane", "lane_with_room", "pinned", "score_all", "workspace_for"]

_NOTICE = "Compiling the dispatch engine, which may take 20 seconds."
_FEWEST_STARTS, _MOST_STARTS = 32, 256
_BYTES_FOR_STARTS = 4_000_000
_WORKSPACES_KEPT = 256


class Lane(NamedTuple):
    """What one thread at a time keeps of a park between calls."""

    starts: Starts
    dispatch: Dispatch
    sums: AnnualSums


def lane_with_room(lane: Lane | None, lp: ParkLP, prices: Prices, designs: int) -> Lane:
    """Return the lane, or a larger copy if it lacks room for the starts of this many more designs.

    A batch keeps hundreds of parks alive, and most of them never need all the starts that they may have.
    """
    most = min(max(_BYTES_FOR_STARTS // (2 * len(lp.limit) + len(lp.cost)), 1), _MOST_STARTS)
    kept, slots = (int(lane.starts.saved[0]), len(lane.starts.status)) if lane else (0, 0)
    if lane and (kept + designs <= slots or slots == most):
        return lane
    starts = new_starts(lp, min(max(_FEWEST_STARTS, 2 * (kept + designs)), most))
    if lane:
        old = lane.starts
        starts.low[:, :kept], starts.high[:, :kept] = old.low[:, :kept], old.high[:, :kept]
        starts.status[:kept], starts.idle[:kept], starts.saved[0] = old.status[:kept], old.idle[:kept], kept
    return pinned(Lane(pinned(starts), pinned(new_dispatch(lp, starts)), pinned(new_sums(prices))))


def workspace_for(lp: ParkLP) -> Workspace:
    """Return a workspace of the calling thread. Parks whose sizes round up to the same powers of two share one."""
    rows = len(lp.limit)
    sizes = (rows, rows + len(lp.cost), rows + len(lp.lost))
    return _kept_workspace(threading.get_ident(), *(1 << size.bit_length() for size in sizes))


@functools.lru_cache(_WORKSPACES_KEPT)
def _kept_workspace(thread: int, rows: int, columns: int, entries: int) -> Workspace:
    return new_workspace(rows, columns, entries)


def _compile(code_hash: str) -> Any:
    def score_all(
        lp: ParkLP,
        prices: Prices,
        lane: Lane,
        workspace: Workspace,
        scores: Scores,
        rows: Ints,
        is_priced: bool,
        nudge: Floats,
        flows_kw: Floats,
        iterations: Ints,
    ) -> None:
        """Fill these rows of `scores` for the counts that they hold.

        Args:
            lp, prices, lane, workspace: These are pinned.
            is_priced: Whether to dispatch and price the designs themselves.
            nudge: `(types,)`, the step above the counts at which marginal values are taken, or empty for none.
            flows_kw: `(rows, flows)`, which receives the schedules, or empty.
            iterations: `(rows,)`, which receives the simplex iterations of each design, or FAILED.
        """
        _ = code_hash
        starts, dispatch, sums = lane.starts, lane.dispatch, lane.sums
        counts = dispatch.value[len(lp.cost) :]
        for at in range(len(rows)):
            row, is_solved = rows[at], True
            dispatch.iterations[0] = 0
            for kind in range(len(counts)):
                counts[kind] = scores.counts[row, kind]

            if is_priced:
                begin(lp, starts, dispatch)
                is_solved = solve(lp, dispatch, workspace)
                if is_solved:
                    save_start(lp, starts, dispatch)
                bound = value = price_schedule(lp, prices, dispatch, sums, scores, row)
                while is_solved and forbid_overlaps(lp, dispatch):
                    is_solved = solve(lp, dispatch, workspace)
                    value = price_schedule(lp, prices, dispatch, sums, scores, row)
                price_design(prices, scores, row, max(value - bound, 0.0))
                describe_schedule(prices, sums, scores, row)
                for flow in range(flows_kw.shape[1]):
                    flows_kw[at, flow] = dispatch.value[flow] * lp.kw_unit

            if is_solved and len(nudge) > 0:
                for kind in range(len(counts)):
                    counts[kind] += nudge[kind]
                begin(lp, starts, dispatch)
                is_solved = solve(lp, dispatch, workspace)
                if is_solved:
                    if not is_priced:
                        save_start(lp, starts, dispatch)
                    find_gains(lp, dispatch, workspace.program, scores.marginal_values[row])
                    subtract_excess_prices(prices, counts, scores.marginal_values[row])
            iterations[at] = dispatch.iterations[0] if is_solved else FAILED

    return compiled(score_all, notice=_NOTICE)


# The compiled code also reads constants and `is_exceeded` from the modules around it.
_FOLDER = Path(__file__).parent
score_all = _compile(hash_of_code(_FOLDER, _FOLDER.parent, _FOLDER.parent / "fast"))
