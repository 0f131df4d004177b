"""From series to a case: the calendar, the tariff, the typical days and a starting catalogue of equipment.

`park.py` lists the steps.
"""

from mecs_planning.importing.case_file import case_text
from mecs_planning.importing.importer import ImportedPark, describe_import, import_park
from mecs_planning.importing.site import SiteOptions

__all__ = ["ImportedPark", "SiteOptions", "case_text", "describe_import", "import_park"]
