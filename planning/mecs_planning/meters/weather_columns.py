"""Metadata of a weather file: the location of its site, and the quantity in each column."""

import re
from collections.abc import Sequence
from typing import Literal

from mecs_env.support import is_number
from mecs_planning.meters.layout import Layout, cell
from mecs_planning.meters.place import Place
from mecs_planning.meters.stamps import HOUR
from mecs_planning.meters.times_of_day import read_number
from mecs_planning.meters.units import OUTDOOR_AIR
from mecs_planning.meters.zones import is_zone_name, standard_offset

# Global horizontal, direct normal, diffuse horizontal, and global in the plane of the array.
Irradiance = Literal["ghi", "dni", "dhi", "poa"]

_NOT_THE_WEATHER = r"cle?a?r.?sky|extrat|terrest|\btoa|long.?wave|_lw_|therm|illum|uncert|source|flag|reflect|\buv"
_TILTED = r"\bpoa|\bgti\b|tilt|inclin|geneigt|plane.of|in.plane|panel|modul|array|\(i\)"
_DIRECT = r"dire[ck]t|beam|\bdni\b|\bbni\b|\bbhi\b|^gb\(|^b \("
_NORMAL = r"normal|\bdni\b|\bbni\b|\(n\)"
_DIFFUSE = r"dif+us|\bdiff?\b|\bdhi\b|^gd\(|^d \("
_HORIZONTAL = r"\bghi\b|^g\(h\)|horiz|waagerecht|global|allsky sfc sw dwn|shortwave radiation|水平|全天|^日射量"

_AIR_TEMPERATURE = (
    r"^(temperat\w+|temp|t)( ?[,(\[]| [cfk]$|$)"  # a name that says no more
    rf"|t2m|2 ?m\b|dry.?bulb|\bair\b|ambient|outd|outs|au(ss|ß)en|luft|气温|^気温|bulbo seco|{OUTDOOR_AIR}"
)
_COORDINATE = r"(?P<degrees>[-+]?\d+(?:[.,]\d+)?) ?°? ?(?P<side>[nsewo])?"


def irradiance_kind(layout: Layout, column: int) -> Irradiance | None:
    """Which irradiance a column's name says that it is. None is also for others, such as the direct horizontal one."""
    name = _words(layout.header[column])
    is_tilted = re.search(_TILTED, name)
    if re.search(_NOT_THE_WEATHER, layout.header[column], re.IGNORECASE):
        return None
    if re.search(_DIRECT, name):
        return "dni" if re.search(_NORMAL, name) else None
    if re.search(_DIFFUSE, name):
        return None if is_tilted else "dhi"
    if is_tilted:
        return _on_its_plane(layout)
    return "ghi" if re.search(_HORIZONTAL, name) else None


def kind_of_sum(layout: Layout, columns: Sequence[int]) -> Irradiance | None:
    """Which irradiance some columns add up to. The direct and the diffuse light on one plane are its global one."""
    names = [_words(layout.header[at]) for at in columns]
    if len(columns) == 1:
        return irradiance_kind(layout, columns[0])
    has_both = all(any(re.search(part, name) for name in names) for part in (_DIRECT, _DIFFUSE))
    if not has_both or any(re.search(_NORMAL, name) for name in names):
        return None
    return _on_its_plane(layout) if re.search(_TILTED, names[0]) else "ghi"


def _on_its_plane(layout: Layout) -> Irradiance:
    lies_flat = re.match(r"0(\.0*)? deg", layout.stated("slope") or "")  # as PVGIS states its plane
    return "ghi" if lies_flat else "poa"


def part_of_the_light(name: str) -> str | None:
    """`direct` or `diffuse`, if the name of a series of irradiance says that it is only that."""
    parts = [part for part, pattern in (("direct", _DIRECT), ("diffuse", _DIFFUSE)) if re.search(pattern, _words(name))]
    return parts[0] if len(parts) == 1 else None


def may_be_of_the_air(name: str) -> bool:
    """Whether a temperature's name fits the outside air, and not water or a room."""
    return bool(re.search(_AIR_TEMPERATURE, _words(name))) and not re.search(
        "dew|wet|supply|room|zone", name, re.IGNORECASE
    )


def stated_place(layout: Layout) -> Place | None:
    """The site that a known format gives, or that the titles or a pair of columns state."""
    if layout.place:
        return layout.place
    latitude = _degrees(_stated(layout, "lat|latitude|breitengrad|纬度"))
    longitude = _degrees(_stated(layout, "lon|lng|long|longitude|längengrad|经度"))
    if latitude is None or longitude is None or abs(latitude) > 90 or not -180 <= longitude <= 360:
        return None
    elevation = _stated(layout, "elevation|altitude")
    return Place(
        latitude,
        longitude - 360 if longitude > 180 else longitude,
        read_number(elevation) if is_number(elevation) else None,
        _local_offset(layout),
    )


def _words(name: str) -> str:
    return name.casefold().replace("_", " ")


def _stated(layout: Layout, key: str) -> str:
    """What the titles give for a key, or else the first cell of a column of that name."""
    columns = layout.named(f"^({key})$")
    return layout.stated(key) or (cell(layout.rows[0], columns[0]) if columns else "")


def _degrees(text: str) -> float | None:
    match = re.fullmatch(_COORDINATE, text.casefold())
    if not match:
        return None
    degrees = read_number(match["degrees"])
    return -abs(degrees) if match["side"] in ("s", "w") else degrees


def _local_offset(layout: Layout) -> int | None:
    """Return the site's standard UTC offset. A zone of UTC means only that local time was not requested."""
    hours = layout.stated("local time ?zone") or ""
    if is_number(hours):
        return round(HOUR * read_number(hours))
    zone = layout.stated("time ?zone") or ""
    return standard_offset(zone) if is_zone_name(zone) and not re.search("(UTC|GMT)$", zone) else None
