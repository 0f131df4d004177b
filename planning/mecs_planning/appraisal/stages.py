"""A policy for investing in stages, for a planner: what to buy now, what is likely to follow, and the cost."""

from dataclasses import dataclass

import numpy as np

from mecs_env.expansion import ASSUMED_DRIVERS_TEXT
from mecs_env.support import Floats, Table, amount, percent
from mecs_planning.appraisal.wording import money, span, unit_role, unit_size
from mecs_solvers.expansion import Expansion, ExpansionProblem, Histories, find_expansion_solver, run_paths
from mecs_solvers.stepwise import train

BAND = (0.1, 0.9)  # the quantiles between which most paths lie
_LIKELY = 0.5  # a purchase is likely if it happens on at least this share of the paths
_MOST_NAMED = 4


@dataclass(frozen=True)
class StagedAdvice:
    """A policy's result, beside that of buying today's optimum and only replacing it, on the same paths."""

    expansion: Expansion
    replacing: Histories

    @classmethod
    def of(cls, expansion: Expansion) -> "StagedAdvice":
        policy = train(find_expansion_solver("replace"), ExpansionProblem(expansion.park, 0, 0)).controller
        return cls(expansion, run_paths(expansion.park, policy, list(expansion.paths)))

    @property
    def years(self) -> Floats:
        """The year in which each stage begins, counted from now."""
        return self.expansion.park.stage_years * np.arange(self.expansion.park.stages, dtype=np.float64)

    def to_dict(self) -> dict[str, object]:
        """Return the keys of `mecs expand --json`. Lists by stage have the first stage first."""
        found, case = self.expansion, self.expansion.park.case
        return {
            "case": case.name,
            "currency": case.currency,
            "solver": found.training.solver,
            "first_purchase": found.first_purchase,
            "total": found.total,
            "bound": found.bound,
            "regret": found.regret,
            "totals": found.histories.totals.tolist(),
            "stage_years": found.park.stage_years,
            "mean_purchases": [case.design(counts) for counts in found.histories.purchases.mean(axis=0)],
            "feasible_stages": float(found.histories.feasible.mean()),
            "replacing_design": case.design(self.replacing.designs[0, 0]),
            "replacing_total": float(self.replacing.totals.mean()),
        }

    def report_html(self) -> str:
        from mecs_planning.appraisal.stages_report import stages_page  # Matplotlib is slow to import

        return stages_page(self)

    def headline(self) -> str:
        found, case = self.expansion, self.expansion.park.case
        low, high = np.quantile(found.histories.totals, BAND)
        years = f"{found.park.stages * found.park.stage_years:g}"
        sentences = [f"Buy now: {self._listed(found.histories.purchases[0, 0]) or 'nothing'}."]
        cost = f"The present cost of {years} years is {money(case, found.total)}"
        if found.park.spread.any() and len(found.paths) > 1:
            cost += f" on average, and between {amount(low)} and {amount(high)} in eight of ten futures"
        return " ".join([*sentences, f"{cost}.", self._against_replacing()])

    def _listed(self, counts: Floats) -> str:
        equipment = self.expansion.park.case.equipment.items()
        named = [
            f"{count:g} \N{MULTIPLICATION SIGN} {name} ({unit_size(unit)})"
            for (name, unit), count in zip(equipment, counts, strict=True)
            if count
        ]
        return ", ".join(named)

    def _against_replacing(self) -> str:
        found, case = self.expansion, self.expansion.park.case
        more = float(self.replacing.totals.mean()) - found.total
        alternative = "Buying today's optimum and only replacing it would cost"
        if abs(more) <= 1e-6 * abs(found.total):
            return f"{alternative} the same."
        text = f"{alternative} {money(case, abs(more))} {'more' if more > 0 else 'less'}"
        if more > 0 and (missed := 1 - self.replacing.feasible.mean()) > 1 - found.histories.feasible.mean():
            return f"{text}, counting its penalties: it misses some demand or a target in {missed:.0%} of the stages."
        return f"{text}."

    def what_follows(self) -> str:
        purchases, names = self.expansion.histories.purchases, list(self.expansion.park.case.equipment)
        likely = [
            f"{', '.join(names[number] for number in numbers[:_MOST_NAMED])}"
            f"{' and more' if len(numbers) > _MOST_NAMED else ''} in year {year:g}"
            for year, of_stage in zip(self.years[1:], purchases.swapaxes(0, 1)[1:], strict=True)
            if len(numbers := np.flatnonzero((of_stage > 0).mean(axis=0) >= _LIKELY))
        ]
        if not likely:
            return "No later purchase happens in half of the futures or more."
        return f"Likely to follow: {'; '.join(likely)}. Decide each when its year comes, on what is known then."

    def purchase_table(self) -> Table:
        """Return the units bought of each type in each stage, with the share of the paths on which any are."""
        histories, rows = self.expansion.histories, []
        for number, (name, unit) in enumerate(self.expansion.park.case.equipment.items()):
            now, *later = histories.purchases[:, :, number].T
            if histories.purchases[:, :, number].any():
                cells = [_purchase(now), *map(_purchase, later)]
                rows.append([name, f"{unit_role(unit)}, {unit_size(unit)}", *cells])
        return Table(["type", "one unit", "buy now", *(f"year {year:g}" for year in self.years[1:])], rows, labels=2)

    def cost_table(self) -> Table:
        found = self.expansion

        def row(label: str, totals: Floats, feasible: str) -> list[str]:
            return [label, *map(amount, (totals.mean(), *np.quantile(totals, BAND), totals.max())), feasible]

        rows = [
            row("buying in stages, as above", found.histories.totals, f"{found.histories.feasible.mean():.0%}"),
            row("today's optimum, only replaced", self.replacing.totals, f"{self.replacing.feasible.mean():.0%}"),
            row("a bound, knowing the future", found.bounds, ""),
        ]
        cost = f"present cost, {found.park.case.currency}".strip(", ")
        return Table([cost, "mean", "a good future", "a bad future", "the worst", "stages within targets"], rows)

    def driver_table(self) -> Table:
        rows = [
            [", ".join(driver.keys), f"{driver.growth:+.1%}", f"{driver.volatility:.1%}"]
            for driver in self.expansion.park.drivers
        ]
        return Table(["what moves", "growth a year", "volatility a year"], rows)

    def notes(self) -> list[str]:
        found, park = self.expansion, self.expansion.park
        notes = [
            f"These figures are over {len(found.paths)} sampled futures. One in ten is better than the good one, and "
            "one in ten is worse than the bad one. Costs include the penalties for unserved demand and missed "
            f"targets. The mean lies {percent(found.regret)} above the bound, which may also return equipment, so no "
            "plan reaches it."
        ]
        if park.case.expansion.drivers is None:
            notes.append(f"The case states no drivers, so these are assumed. {ASSUMED_DRIVERS_TEXT}")
        units = park.case.equipment.items()
        if for_ever := [name for name, unit in units if unit.installed_units and unit.remaining_years is None]:
            notes.append(f"The installed units of {', '.join(for_ever)} state no remaining years, and never retire.")
        return notes


def _purchase(counts: Floats) -> str:
    """Return a cell such as `2 to 3 (in 60%)`: the usual counts, on the share of the paths that buy any."""
    if not counts.any():
        return ""
    usual = span(f"{count:g}" for count in np.quantile(counts[counts > 0], BAND, method="nearest"))
    return usual if counts.all() else f"{usual} (in {(counts > 0).mean():.0%})"
