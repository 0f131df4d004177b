"""A dispatch as people read it: named series, by day and step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mecs_env.case.billing import BillingPeriod
from mecs_env.case.parts import Converter, Storage
from mecs_env.case.schema import Case
from mecs_env.dispatch.ledger import Ledger
from mecs_env.support.arrays import Floats
from mecs_env.support.writing import csv_text

Table = dict[str, Floats]

_NETWORK = ("import", "export", "unserved", "vented")


class Peak(NamedTuple):
    period: BillingPeriod
    kw: float

    @property
    def cost(self) -> float:
        return self.kw * self.period.price_per_kw


@dataclass(frozen=True, eq=False)
class Schedule:
    """Every array is days by steps.

    Attributes:
        equipment: By installed type, summed over its units. A converter has `input_kw`, and with a minimum load
            `running_units` and `starts`; a store has
            `charge_kw`, `discharge_kw` and `energy_kwh` (at the step's end); a renewable has `output_kw`.
        units: The same for each unit.
        carriers: By carrier: `demand_kw`, `import_kw`, `export_kw`, `unserved_kw`, `vented_kw`.
        expected_shortage_kw: By carrier, then by the type whose failure causes it.
        peaks: What each billing period of each demand charge pays for.
    """

    case: Case
    equipment: Mapping[str, Table]
    units: Mapping[str, list[Table]]
    carriers: Mapping[str, Table]
    expected_shortage_kw: Mapping[str, Table]
    peaks: tuple[Peak, ...] = ()

    def equipment_supply_kw(self, carrier: str) -> Table:
        """What each installed type adds to a carrier; what it takes is negative."""
        supply = {}
        for name, series in self.equipment.items():
            unit = self.case.equipment[name]
            if isinstance(unit, Converter):
                if carrier in (unit.input, *unit.outputs):
                    share = self.case.series(unit.outputs.get(carrier, -1.0))
                    supply[name] = share.reshape(series["input_kw"].shape) * series["input_kw"]
            elif unit.carrier == carrier:
                is_store = isinstance(unit, Storage)
                supply[name] = series["discharge_kw"] - series["charge_kw"] if is_store else series["output_kw"]
        return supply

    def annual_kwh(self, power_kw: Floats) -> float:
        return float(self.case.annual_hours() @ power_kw.ravel())

    def to_csv(self) -> str:
        """One row a step: `day`, `hour`, and a column such as `pv.output_kw` for each series."""
        columns = {
            f"{owner}.{key}": np.round(values, 6).ravel() + 0.0
            for tables in (self.carriers, self.equipment)
            for owner, table in tables.items()
            for key, values in table.items()
        }
        rows = np.column_stack(list(columns.values())).tolist()
        return csv_text(["day", "hour", *columns], ((*self.case.when(at), *row) for at, row in enumerate(rows)))


def build_schedule(case: Case, ledger: Ledger) -> Schedule:
    formulation, shape = ledger.matrices.formulation, (len(case.days), case.steps_per_day)
    flows = {
        (block.owner, block.role): np.maximum(values, 0.0).reshape(shape)
        for block, values in zip(formulation.blocks, ledger.flows, strict=True)
    }
    units: dict[str, list[Table]] = {}
    equipment: dict[str, Table] = {}
    for (entry, unit), count in zip(formulation.case.equipment.items(), ledger.counts, strict=True):
        if not count:
            continue
        each: list[Table] = []
        if isinstance(unit, Converter) and unit.min_load:
            running_kw = flows[entry, "running"]
            input_kw = unit.min_load * running_kw + flows[entry, "top"]
            table, each = _take_turns(input_kw, np.rint(running_kw / unit.capacity_kw), int(count))
        elif isinstance(unit, Converter):
            table = {"input_kw": flows[entry, "top"] + flows.get((entry, "base"), 0.0)}
        elif isinstance(unit, Storage):
            table = {f"{role}_kw": flows[entry, role] for role in ("charge", "discharge")}
            table["energy_kwh"] = flows[entry, "stored"] + count * unit.min_energy_kwh
        else:
            table = {"output_kw": flows[entry, "output"]}
        name = ledger.type_of(entry)
        units.setdefault(name, []).extend(each or [{key: value / count for key, value in table.items()}] * int(count))
        equipment[name] = {key: value + equipment.get(name, {}).get(key, 0.0) for key, value in table.items()}
    carriers = {
        name: {"demand_kw": case.series(carrier.demand).reshape(shape)}
        | {f"{role}_kw": flows.get((name, role), np.zeros(shape)) for role in _NETWORK}
        for name, carrier in case.carriers.items()
    }
    shortage: dict[str, Table] = {name: {} for name in ledger.matrices.shortage_carriers}
    for rule, shortage_kw in zip(formulation.inequalities, ledger.shortage_kw(), strict=True):
        if rule.failure and (name := ledger.type_of(rule.failure.equipment)) in equipment:
            causes = shortage[rule.failure.carrier]
            causes[name] = causes.get(name, 0.0) + rule.failure.probability * shortage_kw.reshape(shape)
    peaks = map(Peak, ledger.matrices.periods, ledger.matrices.peaks_kw(ledger.flows).tolist())
    return Schedule(case, equipment, units, carriers, shortage, tuple(peaks))


def _take_turns(input_kw: Floats, running: Floats, count: int) -> tuple[Table, list[Table]]:
    """A type's table and its units'. The first units run, and share the load equally."""

    def table(kw: Floats, units: Floats) -> Table:
        return {"input_kw": kw, "running_units": units, "starts": (units - np.roll(units, 1, axis=1)).clip(min=0)}

    share_kw, most = input_kw / running.clip(min=1), int(running.max())
    each = [table(share_kw * (running > at), (running > at).astype(float)) for at in range(most)]
    return table(input_kw, running), each + [table(0 * running, 0 * running)] * (count - most)
