"""The pictures of an import's series, which `series.html` and the design report both show.

They are stored beside the case, because a case does not record which readings were filled or dropped.
"""

import json
import re
from collections.abc import Mapping
from pathlib import Path

from mecs_env.support import InputError, Schema, check_size, read_json, validate
from mecs_planning.importing.legacy_pictures import images_in_page
from mecs_planning.importing.roles import advice_for
from mecs_planning.meters.reading import RegularSeries

PICTURES_FILE, PAGE_FILE = "series-pictures.json", "series.html"

Pictures = dict[str, str]  # the `src` of an <img>, by series name

_FORMAT = 1
_MAX_BYTES = 50_000_000
_EMBEDDED = re.compile(r"data:image/svg\+xml;base64,[A-Za-z0-9+/=]*")  # in an <img>, SVG can neither run nor fetch


class _PicturesFile(Schema):
    format: int
    pictures: Pictures


def draw_pictures(series: Mapping[str, RegularSeries]) -> Pictures:
    """Draw each series as a heat map of days by hours."""
    from mecs_env.support.pages import embedded  # these load matplotlib
    from mecs_planning.meters.picture import draw_year

    return {name: embedded(draw_year(each)) for name, each in series.items()}


def picture_files(park: str, pictures: Pictures, series: Mapping[str, RegularSeries]) -> dict[str, str]:
    """Return the text of the stored pictures and of the page that shows them, by file name."""
    from mecs_env.support.pages import render  # loads matplotlib

    title = f"The series of {park}"
    page = render("mecs_planning.importing", PAGE_FILE, title=title, pictures=pictures, series=series, spell=advice_for)
    return {PICTURES_FILE: json.dumps({"format": _FORMAT, "pictures": pictures}, indent=1) + "\n", PAGE_FILE: page}


def read_pictures(folder: Path) -> Pictures:
    """Read the pictures that an import stored.

    Args:
        folder: The folder of the case file.

    Returns:
        The pictures, each an embedded SVG image. The result is empty if the folder has none.

    Raises:
        InputError: If the file is too large, damaged or in a later format, or holds anything but embedded SVG.
    """
    path = folder / PICTURES_FILE
    if not path.exists():
        images = images_in_page(folder / PAGE_FILE, _MAX_BYTES)
        return {name: source for name, source in images if _EMBEDDED.fullmatch(source)}
    check_size(path, _MAX_BYTES)
    pictures = validate(_PicturesFile, read_json(path, _FORMAT), path).pictures
    for name, source in pictures.items():
        if not _EMBEDDED.fullmatch(source):
            raise InputError(f"{path}: the picture of '{name}' is not an embedded SVG image; delete this file")
    return pictures
