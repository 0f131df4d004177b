"""The network: a transformer over the state, and a small head that decides one type after another."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from mecs_agents.rl_search.choices import FEATURES, Choices, order_of_choice
from mecs_agents.rl_search.state import SearchState
from mecs_agents.shared.attention import mlp
from mecs_agents.shared.encoder import ParkEncoder
from mecs_env.features import DESCRIPTION, MARGINAL_FEATURES, OUTCOME, ObservationTables, Padding
from mecs_env.support import Ints

_MEMORY = 16  # numbers in which each choice tells the later ones about itself
_HIDDEN = 16  # units of the layer that is applied to each candidate
_CHOICE_SUMMARY = 4
_TYPE_HISTORY, _PARK_HISTORY = 4, 3
_MOST_FAILURES = 10  # more look like this many, since training has no longer runs of them
_FIRST_KEEP_LOGIT = 3.0  # an untrained policy keeps most counts of the best design
_HEAD_GAIN = 0.1
_IMPOSSIBLE = -1e9
_MARGINAL_COLUMNS = [len(DESCRIPTION.types) + OUTCOME.types.position(name) for name in MARGINAL_FEATURES]


class Proposals(NamedTuple):
    """Designs, `(states, tries, types)`, with the logarithm of each one's probability and the entropy on its way."""

    counts: Ints
    log_probability: Tensor
    entropy: Tensor


class SearchNetwork(ParkEncoder):
    """Proposes designs from search states. No weight depends on the number of types or of carriers."""

    def __init__(
        self, width: int, depth: int, reads_marginal_values: bool, further_features: Sequence[int] = (0, 0, 0)
    ) -> None:
        """`further_features` counts those that `propose` is given for the park, for each carrier and for each type."""
        super().__init__()
        self._reads_marginal_values = reads_marginal_values
        park, carriers, types = (
            len(first) + 2 * len(second) + further
            for first, second, further in zip(DESCRIPTION, OUTCOME, further_features, strict=True)
        )
        self._build_encoder(types + _TYPE_HISTORY, carriers, park + _PARK_HISTORY, width, depth)
        self.context = nn.Linear(width, width)
        self.message = nn.Linear(width, _CHOICE_SUMMARY * _MEMORY)
        self.from_memory = nn.Linear(2 * _MEMORY, width, bias=False)
        # For each type: the weights of the candidates' features, the hidden layer's bias and its output weights, and
        # the centre and the precision of a bell curve over the power.
        self.head = mlp(width, width, FEATURES + 2 * _HIDDEN + 2)
        self.hidden = nn.Linear(FEATURES, _HIDDEN, bias=False)
        with torch.no_grad():
            self.head.get_parameter("2.weight").mul_(_HEAD_GAIN)

    def calibrate(self, state: SearchState, padding: Padding) -> None:
        """Standardise the features that describe a park, by their mean and spread in these states."""
        tables = padding.split(torch.as_tensor(state.best_observation))
        park, carriers, types = (len(table) for table in DESCRIPTION)
        described = {"park": tables.park[:, :park], "carriers": tables.carriers[..., :carriers]}
        self._standardise_on(tables._replace(types=tables.types[..., :types], **described))

    def _tables(self, observations: np.ndarray, padding: Padding) -> ObservationTables:
        tables = padding.split(torch.tensor(observations))
        if not self._reads_marginal_values:
            tables.types[..., _MARGINAL_COLUMNS] = 0
        return tables

    def _encode(
        self, state: SearchState, best: ObservationTables, last: ObservationTables, further: Sequence[np.ndarray]
    ) -> Tensor:
        """Return a token for each type, `(states, types, width)`."""
        with np.errstate(invalid="ignore"):
            behind = np.where(state.has_design, state.last_score - state.best_score, 0.0)
        failures, move = np.minimum(state.failures, _MOST_FAILURES), state.last_counts - state.best_counts
        shares = [tally / np.maximum(state.failures, 1)[:, None] for tally in (state.raised, state.lowered)]
        of_types = np.stack([np.sign(move), np.arcsinh(move), *(2 * share for share in shares)], axis=-1)
        of_park = np.stack([np.log1p(failures), np.arcsinh(100 * behind) / 2, failures > 0], axis=-1)

        def joined(table: str, of_best: Tensor, of_last: Tensor, *history: np.ndarray) -> Tensor:
            """Return one table's description, the best design's outcome, the last one's difference, and history."""
            described = len(getattr(DESCRIPTION, table))
            outcome = slice(described, described + len(getattr(OUTCOME, table)))
            change = of_last[..., outcome] - of_best[..., outcome]
            more = (torch.as_tensor(each, dtype=torch.float32) for each in history)
            return torch.cat([of_best[..., : outcome.start], 2 * of_best[..., outcome], 2 * change, *more], dim=-1)

        tables = best._replace(
            park=joined("park", best.park, last.park, of_park, *further[0:1]),
            carriers=joined("carriers", best.carriers, last.carriers, *further[1:2]),
            types=joined("types", best.types, last.types, of_types, *further[2:3]),
        )
        return self.tokens(tables)[0]

    def propose(
        self,
        state: SearchState,
        padding: Padding,
        tries: int,
        temperature: Tensor | float = 1.0,
        given: Ints | None = None,
        further: Sequence[np.ndarray] = (),
    ) -> Proposals:
        """Draw designs from each state, with torch's global generator.

        Args:
            temperature: A number, or one for each try. At 0, each type takes its likeliest count.
            given: `(states, tries, types)`, designs whose nearest candidates are taken in place of a draw.
            further: The further features of the park, of the carriers and of the types, if the network has any.
        """
        best = self._tables(state.best_observation, padding)
        tokens = self._encode(state, best, self._tables(state.last_observation, padding), further)
        order = order_of_choice(best)[:, : int(best.type_mask.sum(dim=1).max())]
        rows = torch.arange(len(order))[:, None]
        by_type = {name: getattr(best, name)[rows, order] for name in ("types", "type_mask", "takes", "gives")}
        ranges = (state.best_counts, state.last_counts, state.lower, state.upper)
        best_counts, *others = (torch.as_tensor(counts, dtype=torch.float32)[rows, order] for counts in ranges)
        choices = Choices(best._replace(**by_type), best_counts, *others)
        targets = None if given is None else torch.as_tensor(given).float().take_along_dim(order[:, None], dim=2)

        tokens = tokens[rows, order]
        contexts = self.context(tokens).unbind(dim=1)
        messages = self.message(tokens).unflatten(-1, (_CHOICE_SUMMARY, _MEMORY)).unbind(dim=1)
        carriers = (by_type["gives"] > 0).float()
        shares_a_carrier = (carriers @ carriers.mT).clamp(max=1)  # (states, types, types)
        has_design = torch.as_tensor(state.has_design).float()[:, None, None]
        temperature = torch.as_tensor(temperature).expand(tries)[:, None]

        designs = best_counts[:, None].repeat(1, tries, 1)
        told: list[Tensor] = []  # by earlier step, (states, tries, _MEMORY)
        log_probability = entropy = torch.zeros(len(order), tries)
        for step in range(order.shape[1]):
            context = contexts[step][:, None].expand(-1, tries, -1)
            if told:
                weights = torch.stack([torch.ones(len(order), step), shares_a_carrier[:, step, :step]], dim=1)
                memory = torch.unflatten(weights @ torch.stack(told, dim=1).flatten(2), 2, (tries, _MEMORY))
                context = context + self.from_memory(memory.transpose(1, 2).flatten(2).tanh())
            features = choices.features(step, designs)
            logits = self._logits(context, features, choices, step, has_design)

            counts = choices.counts[:, None, step].expand_as(logits)
            if targets is None:
                gumbel = -torch.empty_like(logits).exponential_().log()
                preference = logits.detach() + temperature * gumbel
            else:
                # The nearest count wins, and among equal counts the candidate that is open.
                preference = (logits.detach() > _IMPOSSIBLE / 2) / 2 - (counts - targets[:, :, step, None]).abs()
            chosen = preference.argmax(dim=-1, keepdim=True)
            log_probability = log_probability + logits.gather(-1, chosen)[..., 0]
            entropy = entropy - (logits.exp() * logits).sum(dim=-1)
            designs = designs.clone()
            designs[:, :, step] = count = counts.gather(-1, chosen)[..., 0]

            change = (
                choices.power[:, None, step].expand_as(logits).gather(-1, chosen)[..., 0]
                - choices.best_power[:, step, None]
            )
            was = best_counts[:, step, None]
            summary = torch.stack(
                [2 * change, count > was, count < was, (count > 0).float() - (was > 0).float()], dim=-1
            )
            told.append(summary @ messages[step])

        whole = torch.zeros(len(order), tries, padding.types).scatter(2, order[:, None].expand_as(designs), designs)
        return Proposals(whole.long().numpy(), log_probability, entropy)

    def _logits(self, context: Tensor, features: Tensor, choices: Choices, step: int, has_design: Tensor) -> Tensor:
        """Return the logarithm of each candidate's probability, `(states, tries, CANDIDATES)`."""
        linear, bias, output, centre, precision = self.head(context).split([FEATURES, _HIDDEN, _HIDDEN, 1, 1], dim=-1)
        hidden = (self.hidden(features) + bias[:, :, None]).relu()
        logits = (features @ linear[..., None] + hidden @ output[..., None])[..., 0]
        centre = centre + torch.where(has_design > 0, choices.best_power[:, step, None, None], 1.0)
        logits = logits - (2 * precision).clamp(max=7).exp() * (choices.power[:, None, step] - centre).square()
        # The first candidate is the best design's own count.
        logits[..., 0] += _FIRST_KEEP_LOGIT * (has_design[..., 0] + 1) / 2
        return torch.log_softmax(logits.masked_fill(~choices.is_open[:, None, step], _IMPOSSIBLE), dim=-1)
