"""The LP rows of ratchets and energy tiers, which the dispatch and the foresight bound of operation share.

Each billing period has a column for its billed power above its threshold. For a demand charge, the caller also keeps
the import of each counted step below that power.
"""

from collections.abc import Sequence

import numpy as np

from mecs_env.case.billing import BillingPeriod, ratchets_of
from mecs_env.dispatch.matrices import Entries
from mecs_env.support.arrays import Floats, Ints


def period_rows(
    periods: Sequence[BillingPeriod], import_columns: Sequence[Ints], first_period_column: int, *, so_far: bool = False
) -> tuple[Entries, Floats]:
    """Return the rows' entries, sorted by row, and their upper bounds in kW.

    Args:
        import_columns: For each period, the columns of the import in its counted steps.
        so_far: Whether a ratchet looks only back, as it does in operation.
    """
    rows: list[tuple[Ints, Floats, float]] = []  # the columns, the coefficients and the bound of each
    for number, source, share in ratchets_of(periods, so_far=so_far):
        columns = first_period_column + np.array([source, number])
        rows.append((columns, np.array([share, -1.0]), (1 - share) * periods[number].above_kw))
    for number, period in enumerate(periods):
        if period.weights is not None:
            columns = np.append(import_columns[number], first_period_column + number)
            rows.append((columns, np.append(period.weights, -1.0), period.above_kw))
    entries = Entries(
        rows=np.repeat(np.arange(len(rows)), [len(columns) for columns, _, _ in rows]),
        columns=np.concatenate([np.empty(0, np.int64), *(columns for columns, _, _ in rows)]),
        values=np.concatenate([np.empty(0), *(values for _, values, _ in rows)]),
    )
    return entries, np.array([bound for _, _, bound in rows], dtype=float)
