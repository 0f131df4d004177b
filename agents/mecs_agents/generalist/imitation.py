"""Supervised learning: the proposer imitates the best design known, and the surrogate fits the scores of others."""

from functools import partial

import torch
from torch import Tensor
from torch.nn import functional

from mecs_agents.generalist.examples import example_count, type_count
from mecs_agents.generalist.network import Encoding, Network
from mecs_agents.generalist.proposer import log_prior, propose
from mecs_agents.generalist.surrogate import Forecast, forecast, surplus_scale
from mecs_agents.shared.attention import Tensors

_LOSS_WEIGHTS = {"slope": 3.0, "proposer": 0.1, "feasibility": 3.0, "cost": 1.0}
_OUTLIER = 8  # spreads: a larger error counts by its logarithm
_USUAL_SPREADS = 100  # to a whole cost: it shifts the cost's loss to about 0, and changes no gradient
_MOST_SURPLUS = 1.5  # annuities
_FEWEST_TO_COMPARE = 3  # feasible queries, where only the differences between them can be learned
_TINY = 1e-6

_TOKENS_A_BATCH = 1200  # so a batch takes about as long for large parks as for small ones
_OVERHEAD_TOKENS = 12  # the work of an example beside its types, counted in tokens
_ADAM_RATE = 1e-3  # the optimiser's own rate, which the schedule multiplies
_ADAM_BETAS = (0.9, 0.98)
_WEIGHT_DECAY = 0.1
_LONGEST_GRADIENT = 2.0
_WARMUP_UPDATES = 100  # or a fifth of them, if that is fewer
_DECAY_SLOPE = 1.5  # the rate falls to 0 over the last two thirds of the updates
_OLD_WEIGHT, _NEW_WEIGHT = 0.99, 0.01  # in the running means of the losses


def losses(network: Network, batch: Tensors) -> dict[str, Tensor]:
    """Return the losses on a batch from `examples_of`. Each is a negative log likelihood, up to a constant."""
    encoding = network.encode(batch)
    proposal = propose(encoding)
    predicted = forecast(network, encoding, proposal, batch)
    cost_loss = _cost_loss(predicted, batch)
    return {
        "slope": _slope_loss(encoding, batch),
        "proposer": -(log_prior(encoding, proposal, batch["optimum"]).squeeze(1) * batch["has_optimum"]).mean(),
        "feasibility": functional.binary_cross_entropy_with_logits(predicted.feasible_logit, batch["feasible"]),
        "cost": cost_loss,
    }


def _cost_loss(predicted: Forecast, batch: Tensors) -> Tensor:
    """Return the loss on the costs of the feasible queries, under a logistic error.

    Without a feasible incumbent there is no reference cost. The mean error of an example is then subtracted, so that
    only the differences between its designs count.
    """
    feasible, has_incumbent = batch["feasible"], batch["is_feasible"]  # (batch, queries) and (batch,)
    error = predicted.extra_cost - batch["extra_cost"]
    weights = feasible / predicted.spread.detach()
    forgiven = (error * weights).sum(dim=1) / weights.sum(dim=1).clamp(min=_TINY) * (1 - has_incumbent)
    is_counted = feasible * ((feasible.sum(dim=1) >= _FEWEST_TO_COMPARE) | (has_incumbent > 0))[:, None]

    spreads = ((error - forgiven[:, None]) / predicted.spread).abs()
    softened = _OUTLIER + _OUTLIER * (spreads.clamp(min=_OUTLIER) / _OUTLIER).log()
    spreads = torch.where(spreads < _OUTLIER, spreads, softened)
    minus_log_density = spreads + 2 * functional.softplus(-spreads) + (_USUAL_SPREADS * predicted.spread).log()
    return _masked_mean(minus_log_density, is_counted)


def _slope_loss(encoding: Encoding, batch: Tensors) -> Tensor:
    """Return the loss on the predicted marginal values at the trajectory's best design."""
    surplus = (-(batch["best_slope"] + batch["annuity"]) / surplus_scale(batch)).clamp(-_MOST_SURPLUS, _MOST_SURPLUS)
    is_counted = batch["type_mask"] * batch["has_slope"][:, None]
    return _masked_mean((encoding.outputs.surplus - surplus).abs(), is_counted)


def _masked_mean(values: Tensor, is_counted: Tensor) -> Tensor:
    return (values * is_counted).sum() / is_counted.sum().clamp(min=1)


def _rate_factor(highest_rate: float, updates: int, update: int) -> float:
    warming = (update + 1) / min(_WARMUP_UPDATES, updates / 5)
    decaying = _DECAY_SLOPE * (1 - update / updates)
    return highest_rate / _ADAM_RATE * min(warming, 1, decaying)


def imitate(network: Network, buckets: list[Tensors], updates: int, highest_rate: float) -> dict[str, float]:
    """Train the network in place. Returns each loss, as a running mean."""
    batch_sizes = [
        min(_TOKENS_A_BATCH // (type_count(bucket) + _OVERHEAD_TOKENS) + 1, example_count(bucket)) for bucket in buckets
    ]
    batches_a_bucket = torch.tensor([example_count(bucket) for bucket in buckets]) / torch.tensor(batch_sizes)
    optimizer = torch.optim.AdamW(network.parameters(), _ADAM_RATE, _ADAM_BETAS, weight_decay=_WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(optimizer, partial(_rate_factor, highest_rate, updates))
    for bucket in buckets:
        network.widen_ranges(bucket)

    means: dict[str, float] = {}
    network.train()
    for drawn in torch.multinomial(batches_a_bucket, updates, replacement=True).tolist():
        rows = torch.randint(example_count(buckets[drawn]), (batch_sizes[drawn],))
        found = losses(network, {name: values[rows] for name, values in buckets[drawn].items()})
        total = torch.stack([_LOSS_WEIGHTS[name] * loss for name, loss in found.items()]).sum()
        optimizer.zero_grad()
        total.backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(network.parameters(), _LONGEST_GRADIENT, foreach=True)
        optimizer.step()
        schedule.step()
        for name, loss in found.items():
            means[name] = _OLD_WEIGHT * means.get(name, loss.item()) + _NEW_WEIGHT * loss.item()
    network.eval()
    return means
