"""A dispatch as people read it: named series, by day and step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mecs_env.case.billing import BillingPeriod
from mecs_env.case.equipment import Converter, Renewable, Storage
from mecs_env.case.schema import Case
from mecs_env.dispatch.elements import NETWORK_ROLES
from mecs_env.dispatch.ledger import Ledger
from mecs_env.support.arrays import Floats
from mecs_env.support.writing import csv_text

Table = dict[str, Floats]  # series by name, each `(days, steps of a day)`


class Peak(NamedTuple):
    """The power on which one billing period is billed."""

    period: BillingPeriod
    kw: float

    @property
    def cost(self) -> float:
        return self.period.cost(self.kw)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The flows of one dispatch. Every array is `(days, steps of a day)`.

    Attributes:
        equipment: By installed type, summed over its units. A converter has `input_kw`, and with a minimum load
            `running_units` and `starts`; a store has `charge_kw`, `discharge_kw` and `energy_kwh` (at the step's
            end); a renewable has `output_kw`.
        units: The same for each unit.
        carriers: By carrier: `demand_kw`, `import_kw`, `export_kw`, `unserved_kw`, `vented_kw`.
        expected_shortage_kw: By carrier, then by the type whose failure causes it.
        peaks: What each billing period of each demand charge pays for.
        tiers: The same for each energy tier, whose billed power is the mean import.
    """

    case: Case
    equipment: Mapping[str, Table]
    units: Mapping[str, list[Table]]
    carriers: Mapping[str, Table]
    expected_shortage_kw: Mapping[str, Table]
    peaks: tuple[Peak, ...] = ()
    tiers: tuple[Peak, ...] = ()

    def equipment_supply_kw(self, carrier: str) -> Table:
        """What each installed type adds to a carrier; what it takes is negative."""
        supply = {}
        for name, series in self.equipment.items():
            unit = self.case.equipment[name]
            if isinstance(unit, Converter):
                if carrier in unit.inputs:
                    supply[name] = -unit.inputs[carrier] * series["input_kw"]
                elif carrier in unit.outputs:
                    supply[name] = self._output_kw(unit, series, carrier)
            elif unit.carrier == carrier:
                if isinstance(unit, Storage):
                    supply[name] = series["discharge_kw"] - series["charge_kw"]
                else:
                    supply[name] = series["output_kw"]
        return supply

    def _output_kw(self, unit: Converter, series: Table, carrier: str) -> Floats:
        input_kw = series["input_kw"]
        output_kw = self.case.series(unit.outputs[carrier]).reshape(input_kw.shape) * input_kw
        if carrier in unit.outputs_at_min_load:
            spare_kw = series["running_units"] * unit.capacity_kw - input_kw
            output_kw += self.case.spare_effect(unit, carrier).reshape(input_kw.shape) * spare_kw
        return output_kw

    def annual_kwh(self, power_kw: Floats) -> float:
        """The energy of one of these series over a year."""
        return float(self.case.annual_hours() @ power_kw.ravel())

    def to_csv(self) -> str:
        """One row a step: `day`, `hour`, and a column such as `pv.output_kw` for each series."""
        columns = {
            f"{owner}.{key}": np.round(values, 6).ravel() + 0.0  # adding 0 turns -0.0 into 0.0
            for tables in (self.carriers, self.equipment)
            for owner, table in tables.items()
            for key, values in table.items()
        }
        values_by_step = np.column_stack(list(columns.values())).tolist()
        rows = ((*self.case.when(step), *values) for step, values in enumerate(values_by_step))
        return csv_text(["day", "hour", *columns], rows)


def build_schedule(case: Case, ledger: Ledger) -> Schedule:
    """Name the ledger's flows. `case` is the user's; the ledger's own may have an equipment entry for each unit."""
    matrices = ledger.matrices
    shape = (len(case.days), case.steps_per_day)
    flows = {
        (block.owner, block.role): np.maximum(values, 0.0).reshape(shape)
        for block, values in zip(matrices.formulation.blocks, ledger.flows, strict=True)
    }

    equipment: dict[str, Table] = {}
    units: dict[str, list[Table]] = {}
    for (entry, unit), count in zip(matrices.case.equipment.items(), ledger.counts, strict=True):
        if not count:
            continue
        name = ledger.type_of(entry)
        table = _equipment_table(flows, entry, unit, int(count))
        earlier_entries = equipment.get(name, {})
        equipment[name] = {key: series + earlier_entries.get(key, 0.0) for key, series in table.items()}
        units.setdefault(name, []).extend(_unit_tables(table, int(count)))

    carriers: dict[str, Table] = {}
    for name, carrier in case.carriers.items():
        carriers[name] = {"demand_kw": case.series(carrier.demand).reshape(shape)}
        for role in NETWORK_ROLES:
            carriers[name][f"{role}_kw"] = flows.get((name, role), np.zeros(shape))

    shortage: dict[str, Table] = {name: {} for name in matrices.shortage_carriers}
    for rule, shortage_kw in zip(matrices.formulation.inequalities, ledger.shortage_kw(), strict=True):
        if rule.failure is None:
            continue
        name = ledger.type_of(rule.failure.equipment)
        if name in equipment:
            causes = shortage[rule.failure.carrier]
            causes[name] = causes.get(name, 0.0) + rule.failure.probability * shortage_kw.reshape(shape)

    billed = list(map(Peak, matrices.periods, matrices.peaks_kw(ledger.flows).tolist()))
    peaks = tuple(each for each in billed if each.period.weights is None)
    return Schedule(case, equipment, units, carriers, shortage, peaks, tuple(billed[len(peaks) :]))


def _equipment_table(
    flows: Mapping[tuple[str, str], Floats], entry: str, unit: Converter | Storage | Renewable, count: int
) -> Table:
    """The series of one equipment entry, summed over its units. `flows` are by their block's owner and role."""
    if isinstance(unit, Storage):
        return {
            "charge_kw": flows[entry, "charge"],
            "discharge_kw": flows[entry, "discharge"],
            "energy_kwh": flows[entry, "stored"] + count * unit.min_energy_kwh,
        }
    if isinstance(unit, Renewable):
        return {"output_kw": flows[entry, "output"]}
    if unit.min_load:
        running_kw = flows[entry, "running"]
        input_kw = unit.min_load * running_kw + flows[entry, "top"]
        return _commitment_table(input_kw, np.rint(running_kw / unit.capacity_kw))
    return {"input_kw": flows[entry, "top"] + flows.get((entry, "base"), 0.0)}


def _commitment_table(input_kw: Floats, running: Floats) -> Table:
    starts = (running - np.roll(running, 1, axis=1)).clip(min=0)
    return {"input_kw": input_kw, "running_units": running, "starts": starts}


def _unit_tables(table: Table, count: int) -> list[Table]:
    """Share an entry's series equally among its units. With a minimum load, only the first units run."""
    if "running_units" not in table:
        return [{key: series / count for key, series in table.items()}] * count
    running = table["running_units"]
    share_kw = table["input_kw"] / running.clip(min=1)
    ever_running = int(running.max())
    tables = []
    for index in range(ever_running):
        is_running = running > index
        tables.append(_commitment_table(np.where(is_running, share_kw, 0.0), is_running.astype(float)))
    idle = _commitment_table(np.zeros_like(running), np.zeros_like(running))
    return tables + [idle] * (count - ever_running)
