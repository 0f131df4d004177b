"""One owner's park: from meter files to a case, and from a design to a decision.

`read_series` shows what is understood of one file, `import_park` makes a case from a year of them, and `appraise`
says what a design gains over business as usual. They do what `mecs inspect`, `mecs import` and `mecs solve` do.
`design_for_operation` is `mecs solve --operated`.
"""

from mecs_planning.appraisal import Appraisal, appraise, design_for_operation
from mecs_planning.importing import ImportedPark, import_park
from mecs_planning.meters import MeterSeries, read_series

__all__ = ["Appraisal", "ImportedPark", "MeterSeries", "appraise", "design_for_operation", "import_park", "read_series"]
