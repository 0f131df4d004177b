"""The tables of the five real sites in docs/reference/validation.md.

    python experiments/studies/real_sites.py SITES runs/real-sites

The folder SITES has a file for each site, such as `cambridge.csv`, with 8,760 hourly rows: time, and those of `COLUMNS`
that the site has. The same command resumes.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mecs_env.support import Table, write_json
from mecs_planning import appraise, design_for_operation, import_park
from study_runs import with_interval

COLUMNS = {
    "electricity": "electricity_kw",
    "heat": "heat_kw",
    "cooling": "cooling_kw",
    "sun": "irradiance_w_m2",
    "temperature": "temperature_c",
    "co2": "emissions_kg_per_kwh",
    "electricity_price": "electricity_price",
}
ROOF_M2 = 14_000
TARIFF = [0.08, "mon-fri 8-20=0.14"]  # of a site without hourly prices


class Site(NamedTuple):
    title: str
    latitude: float
    longitude: float
    timezone: str
    currency: str = "USD"
    demand_charge: float = 15
    gas_price: float = 0.03


SITES = {
    "cambridge": Site("Cambridge", 52.2, 0.12, "+00:00", "GBP", demand_charge=10),
    "chicago-hospital": Site("Chicago", 41.8, -87.75, "-06:00"),
    "duluth-schools": Site("Duluth", 46.8, -92.2, "-06:00"),
    "miami-hotels": Site("Miami", 25.8, -80.3, "-05:00"),
    "stanford": Site("Stanford", 37.4, -122.2, "-08:00", demand_charge=7, gas_price=0.0184),
}


def imported(file, site, folder):
    """Import a site as one that has no plant yet, and return the path of its case."""
    header = pd.read_csv(file, nrows=0)
    series = {name: f"{file}#{column}" for name, column in COLUMNS.items() if column in header}
    options = {key: value for key, value in site._asdict().items() if key != "title"}
    if "electricity_price" in series:
        options["read_options"] = {"electricity_price": {"unit": f"{site.currency}/kWh"}}
    else:
        options["tariff"] = TARIFF
    return import_park(series, folder, roof_area=ROOF_M2, new_site=True, force=True, **options).path


def measured(file, site, folder):
    """Return the facts of the optimum without and with the demand charge, and those of the operated design."""
    kept = folder / "facts.json"
    if not kept.exists():
        uncharged = imported(file, site._replace(demand_charge=None), folder / "uncharged")
        charged = imported(file, site, folder / "charged")
        appraisals = appraise(uncharged), appraise(charged), design_for_operation(charged)
        write_json(kept, {"facts": [each.to_dict() for each in appraisals]})
    return json.loads(kept.read_text(encoding="utf-8"))["facts"]


def typical_days_row(site, optima):
    changes = [f"{each['full_year']['cost_change']:+.2%}" for each in optima]
    unserved = "yes" if any(each["full_year"]["unserved"] for each in optima) else "no"
    return [site.title, *changes, unserved]


def gain_over(rival, objective):
    """Return how much more a rival costs in operation than the operated design, as a share of that one's objective."""
    interval = [end / objective for end in rival["extra_cost_interval"]]
    return with_interval(rival["operated"]["objective"] / objective - 1, interval, "{:.1%}".format)


def operated_row(site, chosen):
    optimum, usual_rule, objective = chosen["typical_optimum"], chosen["usual_rule"], chosen["operated"]["objective"]
    unserved = [f"{each['operated']['unserved_kwh']:,.0f}" for each in (optimum, chosen, usual_rule)]
    gains = gain_over(optimum, objective), gain_over(usual_rule, objective)
    return [site.title, *unserved, f"{objective / 1e6:.3g}", *gains]


def main(sites, out):
    typical, operated = [], []
    for name, site in SITES.items():
        *optima, chosen = measured(Path(sites, f"{name}.csv"), site, Path(out, name))
        typical.append(typical_days_row(site, optima))
        operated.append(operated_row(site, chosen))
    print(Table(["site", "without the demand charge", "with it", "unserved demand"], typical).markdown())
    header = ["site", "unserved kWh: typical days' optimum", "operated design", "usual rule"]
    header += ["operated objective, million", "gain over that optimum", "gain over the usual rule"]
    print(Table(header, operated).markdown())


if __name__ == "__main__":
    main(*sys.argv[1:])
