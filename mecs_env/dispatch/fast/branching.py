"""Closing the gap between a repaired schedule and its bound, with HiGHS's MILP search.

Stores are told apart here: in the paper's MILP one unit may charge while its neighbour discharges,
so a binary on the pooled store would not give a valid bound.
"""

from mecs_env.case.equipment import Storage
from mecs_env.dispatch.fast.milp import Milp
from mecs_env.dispatch.fast.repair import overlap
from mecs_env.dispatch.ledger import Ledger
from mecs_env.dispatch.sizing import Sizing
from mecs_env.dispatch.unpooling import split_units

# The searches are limited by nodes and not by time, so that a result is the same on every machine.
NODE_LIMIT = 300
COMMITMENT_NODE_LIMIT = 3000


def close_gap(best: Ledger, bound: float, allowed_gap: float) -> tuple[Ledger, float]:
    """Return a schedule and a bound that are no worse, and at most `allowed_gap` apart unless the nodes run out."""
    matrices = best.matrices
    if matrices.formulation.commitments:
        # Whole running units are most of the gap, and far quicker to search without the other binaries.
        milp = Milp(Sizing(matrices, best.counts), directions=False)
        milp.start_from(best.flows)
        found, proven = milp.search(allowed_gap, COMMITMENT_NODE_LIMIT)
        bound = max(bound, proven)
        flows_both_ways = found is not None and overlap(matrices, found.flows).any()
        if not flows_both_ways:
            return _better(best, found), bound
        if best.value - bound <= allowed_gap:
            return best, bound
    stores = [name for name, unit in matrices.case.equipment.items() if isinstance(unit, Storage)]
    sizing, types = split_units(matrices, best.counts, stores)
    found, proven = Milp(sizing, directions=True).search(allowed_gap, NODE_LIMIT, types)
    return _better(best, found), max(bound, proven)


def _better(known: Ledger, found: Ledger | None) -> Ledger:
    return found if found and found.value < known.value else known
