"""Conversion of series from different time zones to the park's standard time."""

import re
from collections.abc import Iterable, Mapping

from mecs_env.support import InputError
from mecs_planning.meters.reading import RegularSeries
from mecs_planning.meters.stamps import HOUR
from mecs_planning.meters.zones import format_offset, standard_offset


def clock_shifts(series: Mapping[str, RegularSeries], zone: str | None, notes: list[str]) -> dict[str, int]:
    """Return the minutes to add to each series' timestamps. Timestamps without an offset are taken as local."""
    park_offset = standard_offset(zone) if zone else _offset_of_the_meters(series, notes)
    shifts = dict.fromkeys(series, 0)
    for name, each in series.items():
        if each.utc_offset is None:
            if each.is_weather and not zone and meters_are_in_utc(series.values()):
                raise InputError(
                    f"{name} is in local time and the meters are in UTC; say where the park is with --timezone"
                )
            continue
        target, reason = park_offset, "the park's standard time"
        if target is None:
            target, reason = _local_offset(name, each)
        shifts[name] = target - each.utc_offset
        if shifts[name]:
            notes.append(
                f"{name}: moved by {shifts[name] / HOUR:+g} h, from {format_offset(each.utc_offset)} to "
                f"{format_offset(target)}, {reason}"
            )
    return shifts


def meters_are_in_utc(series: Iterable[RegularSeries]) -> bool:
    """Return whether all meters are in UTC. A British meter has offset zero but summer time, so it counts as local."""
    return all(each.utc_offset == 0 and not each.summer_time for each in series if not each.is_weather)


def summer_time_zone(meters: Iterable[RegularSeries], zone: str | None) -> str | None:
    """Return the zone whose daylight saving applies: the one that the owner names, or else one detected in a meter."""
    if zone and _is_named_zone(zone):
        return zone
    return next((each.summer_time for each in meters if each.summer_time), None)


def _is_named_zone(zone: str) -> bool:
    """Return whether `zone` is a name such as Europe/Berlin or CET. A fixed offset implies no daylight saving rule."""
    return not re.fullmatch(r"(?i)(utc|gmt)?[+\-\d:]*", zone)


def _offset_of_the_meters(series: Mapping[str, RegularSeries], notes: list[str]) -> int | None:
    """Return the first non-zero UTC offset that a meter states, 0 if all meters state 0, and otherwise None."""
    offsets = [each.utc_offset for each in series.values() if not each.is_weather]
    if meters_are_in_utc(series.values()):
        notes.append("the meters are in UTC, so days run from midnight UTC; --timezone gives local days")
    if all(offset == 0 for offset in offsets):
        return 0
    return next((offset for offset in offsets if offset), None)


def _local_offset(name: str, series: RegularSeries) -> tuple[int, str]:
    """Choose the local UTC offset for a series when the meters state none. Return it with the reason for the choice."""
    if series.place and series.place.utc_offset is not None:
        return series.place.utc_offset, "the time at its site, as the meters name no zone"
    if series.utc_offset:
        return series.utc_offset, "its own time"
    if series.place:
        return series.place.solar_offset, "the time of its longitude, as the meters name no zone"
    raise InputError(
        f"{name} ({series.source}) is in UTC and other series are in local time; say where the park is with "
        "--timezone, such as Europe/Berlin or +01:00"
    )
