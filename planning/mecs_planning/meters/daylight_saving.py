"""Undoing daylight saving in stamps that carry no UTC offset.

A file rarely says whether its clock keeps summer time, and a wrong guess moves half of a year. So the clock is
shifted only on evidence of two kinds.

1. Each night of switching leaves a trace. In spring an hour is missing, or is written as zeros. In autumn an hour
   comes twice, or holds the energy of two. One trace may be chance, so it takes two, unless the file has only one
   such night.
2. The daily shape must agree. On a clock with summer time, work keeps its hours and the sun comes an hour later.

A user who names the zone needs no evidence. All times are in minutes since 1970.
"""

import enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mecs_env.support import Floats, Ints
from mecs_planning.meters.advice import Option
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.stamps import DAY, HOUR, WEEK, day_of, format_stamp
from mecs_planning.meters.switches import RULES, SummerTimeRule, Switch, zone_switches
from mecs_planning.meters.units import Quantity
from mecs_planning.meters.zones import summer_hours

# A trace may begin this long before or after the usual time, as countries differ and stamps may name the ends.
_EARLIEST, _LATEST = -2 * HOUR, HOUR
_DOUBLE = (1.7, 2.3)  # the range of an hour that holds two, in multiples of the steps beside it
_MOST_HOLES_BY_CHANCE = 2  # hours that are missing or zero elsewhere; with more, a lone trace may be one of them
_USUAL_JUMPS = 0.99  # the quantile of the changes from step to step
_WEEKS_COMPARED = 2  # on each side of a switch, for the daily shape
_CLEARLY_BETTER = 0.5  # of the next best lag's error


class _Kind(enum.Enum):
    """The kinds of trace that a clock change leaves in a file. The values are used in messages."""

    SKIPPED = "is missing"
    ZEROS = "is zero"
    IDLE = "is zero, like the steps beside it"
    REPEATED = "comes twice"
    MERGED = "holds the energy of two"


class _Trace(NamedTuple):
    minute: int  # the start of its hour
    kind: _Kind


class SummerTime(NamedTuple):
    """The daylight saving correction for each reading. The arrays have shape `(readings,)`, oldest first.

    Attributes:
        zone: One that switches on the same days.
        is_ahead: Whether it is an hour ahead of standard time.
        is_skipped: Whether it stands in an hour that never was.
        is_merged: Whether it holds both passes of the hour that came twice.
    """

    zone: str
    is_ahead: NDArray[np.bool_]
    is_skipped: NDArray[np.bool_]
    is_merged: NDArray[np.bool_]


class WallClock:
    """The readings of a file by their stamps as written. `starts` and `values` are `(readings,)`, oldest first."""

    def __init__(self, starts: Ints, values: Floats, step: int, quantity: Quantity) -> None:
        self.starts, self.step = starts, step
        self.first, self.last = int(starts.min()), int(starts.max())
        has_value = ~np.isnan(values)
        self._stamps, stamp_of, self._counts = np.unique(starts[has_value], return_inverse=True, return_counts=True)
        self._totals = np.bincount(stamp_of, weights=values[has_value], minlength=len(self._stamps))
        # Where zero is an ordinary value, it is a trace only if the series jumps to it from further than this.
        self._usual_jump = 0.0
        if (quantity not in ("power", "irradiance") or (self._totals < 0).any()) and len(self._totals) > 1:
            self._usual_jump = float(np.quantile(np.abs(np.diff(self._totals / self._counts)), _USUAL_JUMPS))

    def _between(self, first: int, end: int) -> tuple[Ints, Floats]:
        """For each step, the number of readings and their sum."""
        counts = np.zeros((end - first) // self.step, dtype=np.int64)
        totals = np.zeros(len(counts))
        within = slice(*np.searchsorted(self._stamps, [first, end]))
        steps = (self._stamps[within] - first) // self.step
        counts[steps], totals[steps] = self._counts[within], self._totals[within]
        return counts, totals

    def covers(self, switch: Switch) -> bool:
        """Whether there are readings on both sides of a switch, so that it could leave a trace."""
        before, _ = self._between(switch.minute + _EARLIEST, switch.minute)
        after, _ = self._between(switch.minute + HOUR, switch.minute + _LATEST + 2 * HOUR)
        return bool(before.any() and after.any())

    def trace(self, switch: Switch) -> _Trace | None:
        """The sign that a switch has left in its night, if any."""
        for minute in range(switch.minute + _EARLIEST, switch.minute + _LATEST + 1, self.step):
            counts, totals = self._between(minute - self.step, minute + HOUR + self.step)
            kind = _spring_trace(counts, totals) if switch.begins_summer else _autumn_trace(counts, totals)
            if kind == _Kind.ZEROS and (totals[0] * totals[-1] < 0 or np.abs(totals[[0, -1]]).min() < self._usual_jump):
                kind = _Kind.IDLE
            if kind:
                return _Trace(minute, kind)
        counts, totals = self._between(switch.minute, switch.minute + HOUR)
        is_idle = switch.begins_summer and counts.all() and not totals.any()
        return _Trace(switch.minute, _Kind.IDLE) if is_idle else None

    def holes(self) -> int:
        """Count the places in the whole file where exactly one hour is missing or zero."""
        return int((np.diff(self._stamps[self._totals != 0]) == HOUR + self.step).sum())

    def lag(self, switch: Switch) -> int | None:
        """By how many hours the daily shape comes later after a switch: -1, 0 or 1, or None if that is unclear."""
        midnight = switch.minute // DAY * DAY
        weeks = min((midnight - self.first) // WEEK, (self.last - midnight - DAY) // WEEK, _WEEKS_COMPARED)
        if weeks < 1:
            return None
        before = self._daily_shape(midnight - weeks * WEEK, weeks)
        after = self._daily_shape(midnight + DAY, weeks)
        if before is None or after is None:
            return None
        errors = {hours: np.square(np.roll(before, hours * HOUR // self.step) - after).sum() for hours in (-1, 0, 1)}
        best, second, _ = sorted(errors, key=errors.__getitem__)
        return best if errors[best] < _CLEARLY_BETTER * errors[second] else None

    def _daily_shape(self, midnight: int, weeks: int) -> Floats | None:
        """The mean day of some weeks, scaled to a mean of 0 and a deviation of 1."""
        counts, totals = (
            each.reshape(7 * weeks, -1).sum(0) for each in self._between(midnight, midnight + weeks * WEEK)
        )
        if not counts.all() or not np.ptp(totals / counts):
            return None
        means = totals / counts
        return np.asarray((means - means.mean()) / means.std())


def _spring_trace(counts: Ints, totals: Floats) -> _Kind | None:
    """Detect the trace of a skipped hour. The arrays cover that hour's steps and one step on each side."""
    if not counts[[0, -1]].all():
        return None
    if not counts[1:-1].any():
        return _Kind.SKIPPED
    return _Kind.ZEROS if totals[[0, -1]].all() and not totals[1:-1].any() else None


def _autumn_trace(counts: Ints, totals: Floats) -> _Kind | None:
    """Detect the trace of a repeated hour.

    Longer duplication, as from two meters or overlapping exports, does not count.
    """
    if not counts[0] or counts[0] != counts[-1]:
        return None
    if (counts[1:-1] == 2 * counts[0]).all():
        return _Kind.REPEATED
    beside = totals[[0, -1]]
    is_raised = totals[1:-1].min() > np.mean([1, _DOUBLE[0]]) * beside.max() > 0
    return (
        _Kind.MERGED
        if is_raised and _DOUBLE[0] * beside.mean() < totals[1:-1].mean() < _DOUBLE[1] * beside.mean()
        else None
    )


def summer_time_of_zone(clock: WallClock, zone: str) -> SummerTime:
    """Undo the summer time of a zone that the user has named."""
    switches = zone_switches(zone, clock.first, clock.last)
    begins_in_summer = not switches[0].begins_summer if switches else summer_hours(day_of(clock.first), zone) > 0
    return _undo(clock, switches, zone, begins_in_summer)


def find_summer_time(clock: WallClock, is_sun: bool, needs_two: bool, findings: Findings) -> SummerTime | None:
    """Undo daylight saving if the readings show it, and report evidence that is inconclusive.

    `needs_two` is for a file that states a fixed offset, against which one trace is never enough.
    """
    evidence = {rule: _traces(clock, rule) for rule in RULES}

    def strength(rule: SummerTimeRule) -> tuple[int, int]:
        found = sum(map(bool, evidence[rule].values()))
        return found, found - len(evidence[rule])

    rule = max(RULES, key=strength)
    traces = {switch: trace for switch, trace in evidence[rule].items() if trace}
    kinds = [trace.kind for trace in traces.values()]
    if set(kinds) <= {_Kind.MERGED}:  # a peak of twice the usual load is common
        return None
    is_only_night = len(evidence[rule]) == 1 and not needs_two
    is_rare = kinds == [_Kind.REPEATED] or clock.holes() <= 1 + _MOST_HOLES_BY_CHANCE
    is_enough = len(traces) >= max(2, len(evidence[rule]) / 2) or (is_only_night and is_rare)
    agreement = sum(_shape_agrees(clock, switch, is_sun) for switch in traces)
    is_in_the_stamps = {_Kind.SKIPPED, _Kind.REPEATED} <= set(kinds)  # so that no other reading of them is possible
    if not is_enough or (agreement < 0 and not is_in_the_stamps):
        reason = "the daily shape speaks against it" if is_enough else "no other night of switching confirms it"
        _report_doubt(
            next(trace for trace in traces.values() if trace.kind != _Kind.MERGED), rule, reason, clock, findings
        )
        return None
    if agreement < -1:
        findings.notes.append("the daily shape moves by an hour where the stamps switch; --plot shows it")
    switches = rule.switches(clock.first, clock.last)
    return _undo(clock, switches, rule.zone, begins_in_summer=not switches[0].begins_summer)


def _traces(clock: WallClock, rule: SummerTimeRule) -> dict[Switch, _Trace | None]:
    """The trace of each switch that the file covers. A zero among zeros counts only beside an hour that comes twice."""
    traces = {switch: clock.trace(switch) for switch in rule.switches(clock.first, clock.last) if clock.covers(switch)}
    if any(trace and trace.kind == _Kind.REPEATED for trace in traces.values()):
        return traces
    return {switch: None if trace and trace.kind == _Kind.IDLE else trace for switch, trace in traces.items()}


def _shape_agrees(clock: WallClock, switch: Switch, is_sun: bool) -> int:
    """1 if the daily shape fits a clock that switched, -1 if it does not, and 0 if it is unclear."""
    lag = clock.lag(switch)
    if lag is None:
        return 0
    lag_of_the_sun = 1 if switch.begins_summer else -1
    return 1 if lag == lag_of_the_sun or (lag == 0 and not is_sun) else -1


def _report_doubt(trace: _Trace, rule: SummerTimeRule, reason: str, clock: WallClock, findings: Findings) -> None:
    is_one_zero = trace.kind == _Kind.ZEROS and clock.step == HOUR  # which any meter has now and then
    (findings.note if is_one_zero else findings.warn)(
        f"the hour from {format_stamp(trace.minute)} {trace.kind.value}, on a night when clocks switch in "
        f"{rule.region}, but {reason}, so no stamp was moved; ",
        Option("clock"),
        f" with the meter's zone, such as {rule.zone} or +09:00, settles whether it keeps summer time",
    )


def _undo(clock: WallClock, switches: list[Switch], zone: str, begins_in_summer: bool) -> SummerTime:
    starts = clock.starts
    is_ahead = np.full(len(starts), begins_in_summer)
    is_skipped, is_merged = np.zeros_like(is_ahead), np.zeros_like(is_ahead)
    for switch in switches:
        trace = clock.trace(switch)
        begin = trace.minute if trace else switch.minute
        in_the_hour = (starts >= begin) & (starts < begin + HOUR)
        is_ahead[starts >= begin] = switch.begins_summer
        if switch.begins_summer:
            is_skipped |= in_the_hour
            continue
        for minute in range(begin, begin + HOUR, clock.step):
            is_ahead[_first_passes(starts, minute)] = True
        if trace and trace.kind == _Kind.MERGED:
            is_merged |= in_the_hour
    return SummerTime(zone, is_ahead | is_merged, is_skipped, is_merged)


def _first_passes(starts: Ints, minute: int) -> Ints:
    """Identify each meter's earlier row among the rows that share a timestamp in the repeated hour."""
    rows = np.flatnonzero(starts == minute)
    meters_follow_each_other = len(rows) > 2 and np.ptp(starts[rows[0] : rows[-1]]) > 2 * HOUR
    if meters_follow_each_other:
        return rows[::2]
    return rows[: (len(rows) + 1) // 2]  # one meter, or several whose rows alternate
