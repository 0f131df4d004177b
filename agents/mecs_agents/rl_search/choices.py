"""The candidates for each type's count, and their features given the counts of all other types.

Types that have not been decided yet keep the counts of the best design. Every feature is arithmetic on the observation.
"""

import torch
from torch import Tensor

from mecs_env.features import DESCRIPTION, OUTCOME, ObservationTables

_MOVES = torch.tensor([0.0, -1, 1, -2, 2, -3, 3, -5, 5])  # from the best design's count
_GRID = torch.linspace(0, 1, 13)  # over the counts that the type's range and its limits allow
CANDIDATES = len(_MOVES) + len(_GRID)
FEATURES = 17
_TINY = 1e-6
_WHOLE_UNIT_TOLERANCE = 1e-4  # an observation has single precision
_FARTHEST = 4.0  # features that grow linearly are clipped here


def squash(values: Tensor) -> Tensor:
    """Return a function that is linear near 0 and logarithmic far from it, like asinh but quicker."""
    return values.abs().log1p().copysign(values)


def type_feature(tables: ObservationTables, name: str) -> Tensor:
    """Return one feature of the types, `(states, types)`, from their description or their outcome."""
    is_described = name in DESCRIPTION.types.names
    position = (
        DESCRIPTION.types.position(name) if is_described else len(DESCRIPTION.types) + OUTCOME.types.position(name)
    )
    values: Tensor = tables.types[..., position]
    return values


def order_of_choice(tables: ObservationTables) -> Tensor:
    """Return the order in which the types are decided, `(states, types)`, with the padding last.

    Renewables come first, then converters with by-products, then stores, and then the other converters from the
    cheapest fuel to the dearest. Those that only cover the peak can then fill what the others leave.
    """
    has_by_products = type_feature(tables, "by_products") > _TINY
    stage = 3 - 3 * type_feature(tables, "is_renewable") - 2 * has_by_products - type_feature(tables, "is_storage")
    key = (
        100 * (stage + 10 * (1 - tables.type_mask)) + type_feature(tables, "fuel") - type_feature(tables, "size") / 100
    )
    return torch.argsort(key, dim=1, stable=True)


class Choices:
    """The candidates of a batch of states, whose types are in the order of choice.

    Args:
        best, last, lower, upper: `(states, types)`, the counts of the best and of the last design, and their range.

    Attributes:
        counts, is_open: `(states, types, CANDIDATES)`, the candidates, and whether each is the first with its count.
        power: The same shape, each candidate's squashed share of its carrier's peak.
    """

    def __init__(self, tables: ObservationTables, best: Tensor, last: Tensor, lower: Tensor, upper: Tensor) -> None:
        size = 10 ** (3 * type_feature(tables, "log_size"))  # one unit's share of its main carrier's peak
        limit_use = type_feature(tables, "limit_share").sinh() * size  # one unit's share of its tightest limit
        fitting = (1 / limit_use.clamp(min=_TINY) + _WHOLE_UNIT_TOLERANCE).floor()
        usable = torch.minimum(upper, fitting).clamp(min=lower)
        grid = (lower[..., None] + (usable - lower)[..., None] * _GRID).round()
        near = (best[..., None] + _MOVES).clamp(lower[..., None], upper[..., None])
        self.counts = counts = torch.cat([near, grid], dim=-1)
        self.is_open = ~(counts[..., :, None] == counts[..., None, :]).tril(-1).any(dim=-1)
        self.power = squash(3 * counts * size[..., None])
        self.best_power = squash(3 * best * size)

        move = counts - best[..., None]
        gain = move * ((3 * type_feature(tables, "marginal_gain")).sinh() / 300)[..., None]  # as a share of the cost
        own_features = (
            self.power,
            counts == lower[..., None],
            counts == 1,
            counts == last[..., None],
            move == 0,
            move.abs() == 1,
            move.sign(),
            squash(move).abs(),
            squash(10 * move * size[..., None]),
            squash(300 * gain) / 2,
        )
        self._own = torch.stack([each.float() for each in own_features], dim=-1)
        self._best = best
        self._sums, self._unit_power = _sums_of_units(tables, size, limit_use)

    def features(self, step: int, designs: Tensor) -> Tensor:
        """Return the features of one type's candidates, `(states, tries, CANDIDATES, FEATURES)`.

        Args:
            designs: `(states, tries, types)`, the counts so far.
        """
        weights = self._sums[:, step]  # (states, types, sums)
        moves = self.counts[:, None, step] - designs[:, :, step, None]  # (states, tries, CANDIDATES)
        sums = (designs @ weights).mT[..., None] + weights[:, step, :, None, None] * moves[:, None]
        firm, kin, limit = sums.unbind(dim=1)
        best_firm, best_kin, *_ = (self._best[:, None] @ weights)[:, 0, :, None, None].unbind(dim=1)

        units = self._unit_power[:, step]  # (states, types)
        others = (designs > 0) * units.index_fill(1, torch.tensor(step), 0.0)[:, None]
        largest = torch.maximum(
            others.amax(dim=2, keepdim=True), (self.counts[:, None, step] > 0) * units[:, step, None, None]
        )
        shared = (
            (4 * (firm - 1)).clamp(max=_FARTHEST),
            (firm >= 1).float(),
            (4 * (firm - largest - 1)).clamp(-_FARTHEST, _FARTHEST),
            squash(20 * (firm - best_firm)) / 2,
            squash(20 * (kin - best_kin)) / 2,
            (limit > 1 + _WHOLE_UNIT_TOLERANCE).float(),
            2 * limit.clamp(max=1.5),
        )
        own = self._own[:, None, step].expand(-1, designs.shape[1], -1, -1)
        return torch.cat([own, torch.stack(shared, dim=-1)], dim=-1)


def _sums_of_units(tables: ObservationTables, size: Tensor, limit_use: Tensor) -> tuple[Tensor, Tensor]:
    """Return the weights of three sums over a design's units, `(states, types, types, 3)`, and those of the first.

    For each type they are: the converters' power at the peak of its main carrier; the power of the types that are
    wired like it; and the share of its limit that is used.
    """
    gives = tables.gives  # (states, types, carriers)
    mismatch = (gives.clamp(min=_TINY) / size[..., None]).log().abs() + 100 * (gives <= 0)
    main_carrier = torch.nn.functional.one_hot(mismatch.argmin(dim=2), gives.shape[2]).float()
    at_peak = type_feature(tables, "yield_at_peak").sinh() * type_feature(tables, "is_converter")
    firm = main_carrier @ (gives * at_peak[..., None]).mT

    wiring = torch.cat([tables.takes > 0, gives > 0], dim=2)
    is_kin = (wiring[:, :, None] == wiring[:, None]).all(dim=3)
    # Limits with the same price for the same share are taken to be one limit.
    price = type_feature(tables, "limit_price").sinh() / type_feature(tables, "limit_share").sinh().clamp(min=_TINY)
    shares_limit = torch.isclose(price[:, :, None], price[:, None], rtol=1e-3)
    has_limit = limit_use[:, :, None] > 0
    sums = firm, is_kin * size[:, None], (shares_limit & has_limit) * limit_use[:, None]
    return torch.stack(sums, dim=-1), firm
