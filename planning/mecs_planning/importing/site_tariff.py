"""The site's electricity tariff, from all the options that state a part of it."""

import numpy as np

from mecs_env.support import Floats
from mecs_planning.importing.alignment import Year
from mecs_planning.importing.site import SiteOptions
from mecs_planning.importing.tariff import tariff_of_options
from mecs_planning.importing.tariff_terms import Tariff
from mecs_planning.importing.urdb import urdb_tariff
from mecs_planning.importing.urdb_entry import read_entry
from mecs_planning.meters.findings import Findings


class SiteTariff:
    """A tariff that can be put on a year of any step. Its hours follow the daylight saving of the named `zone`."""

    def __init__(self, site: SiteOptions, zone: str | None) -> None:
        self._site, self._zone = site, zone
        self._entry = read_entry(site.urdb) if site.urdb else None

    @property
    def has_demand_charges(self) -> bool:
        return bool(self._site.demand_charge or (self._entry and self._entry.demand_units))

    @property
    def has_hours(self) -> bool:
        """Whether any part of it depends on the time."""
        site = self._site
        return bool(self._entry) or any("=" in rule for rule in (*site.tariff, *site.demand_charge))

    def clock_note(self) -> str:
        on_standard_time = "keep standard time all year; to follow summer time, name a zone with --timezone"
        return f"the tariff's rules {f'follow the summer time of {self._zone}' if self._zone else on_standard_time}"

    def on(self, year: Year, metered_kw: Floats | None, findings: Findings) -> Tariff:
        """Return the terms on a year. `metered_kw` is the net import, `(days, steps)`, if there is a meter."""
        tariff = tariff_of_options(self._site, year, self._zone)
        if self._entry:
            import_kw = np.zeros((len(year.days), year.steps_per_day)) if metered_kw is None else metered_kw.clip(min=0)
            tariff.add(urdb_tariff(self._entry, year, self._zone, import_kw, findings))
        return tariff
