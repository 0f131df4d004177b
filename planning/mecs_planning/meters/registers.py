"""Files with several series in one column. A label in each row tells them apart: a direction, a unit or a meter.

Meters call each such series a register.
"""

import itertools
import re
from pathlib import Path

from mecs_env.support import InputError, suggest
from mecs_planning.meters import words
from mecs_planning.meters.advice import Option
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.layout import Layout
from mecs_planning.meters.stamps import parse_clock, parse_stamp
from mecs_planning.meters.status import STATUS_WORDS
from mecs_planning.meters.units import MeterUnit, find_unit

_MOST_LABELS = 24  # a column with more different texts holds something else, unless they are meters
_LEAST_REPEATED_SHARE = 0.1  # of the stamps; fewer repeats are slips, and not a second register
_LABEL = r"[^\W\d]|\d\.\d+\.\d|^\d{7,}$"  # a letter, an OBIS code such as 1.8.0, or a meter's number
_EXPORT = (
    rf"export|einspeis|rücklief|inje[ck]t|iniett|immiss|immess|teruglever|vertid|exceden|oddan|{words.GENERATION}"
    r"|feed.?in|received|上网|反向"
    r"|(?<![\d.])2\.(8|9|29)\b|\ba-(?!\w)|(?<!\w)-a\b"  # its OBIS codes, and its symbols A- and -A
)
_IMPORT = (
    r"import|deliver|consum|usage|\buse\b|offtake|purchas|bezug|verbr|afname|(?<!terug)levering|soutir|prelev|pob[oó]r"
    r"|正向|用电|(?<![\d.])1\.(8|9|29)\b|\ba\+|\+a\b"
)
_REACTIVE = r"re?a[ck]ti[vef]|r[ée]activ|blind|k?varh?\b|kvah?\b|无功"  # and apparent power
_NET = r"(?<![a-z])net(to)?(?![a-z])|saldo"  # the import less the export
_REGISTER_COLUMNS = r"channel|register|kanal|direction|richtung|obis|suffix|read.?type"
_METER_COLUMNS = (
    rf"({_REGISTER_COLUMNS}|meter|zähler|site|building|account|mpan|nmi)?[ _-]?(id|n[or]\.?|number|nummer)?"
)
# A place consumes, whatever else its name holds, as "Production hall" and "Injection moulding" do.
_PLACES = r"hall|\bline\b|linie|ligne|mou?ld|shop|building|bldg|gebäude|floor|area"


def is_import(label: str) -> bool:
    return bool(re.search(_IMPORT, label, re.IGNORECASE)) and not is_net(label)


def is_export(label: str) -> bool:
    return bool(re.search(_EXPORT, label, re.IGNORECASE)) and not re.search(_PLACES, label, re.IGNORECASE)


def is_reactive(label: str) -> bool:
    return bool(re.search(_REACTIVE, label, re.IGNORECASE)) and not re.search(_PLACES, label, re.IGNORECASE)


def is_net(label: str) -> bool:
    return bool(re.search(_NET, label, re.IGNORECASE))


def choose_rows(layout: Layout, wanted: str | None, findings: Findings, path: Path) -> None:
    """Keep the rows with the `wanted` label, or else those of the energy that is consumed."""
    if wanted is not None:
        _keep_wanted(layout, wanted, findings, path)
    _leave_out_other_quantities(layout, findings)
    for at in label_columns(layout):
        distinct = set(layout.labels(at))
        not_consumed = {label for label in distinct if is_export(label) or is_reactive(label)}
        consumed = distinct - not_consumed
        if not consumed - {""}:
            continue
        if not_consumed:
            _leave_out_exports(layout, at, not_consumed, findings)
        net = set(filter(is_net, consumed))
        second_best = (net if any(map(is_import, consumed)) else set()) or _in_worse_units(consumed)
        labels = layout.labels(at)
        if second_best and _share_stamps(layout, labels, second_best):
            layout.keep([label not in second_best for label in labels])
            findings.note(f"{_rows_whose(layout, at, second_best)} are left out; ", Option("rows"), " chooses others")
    if wanted is None:
        _ask_if_nothing_is_consumed(layout, findings)


def _leave_out_other_quantities(layout: Layout, findings: Findings) -> None:
    """Drop rows of other quantities, such as voltage, current or water, that accompany rows of energy or power."""
    for at in layout.named(f"^({words.UNIT})$"):
        labels = layout.labels(at)
        distinct = set(labels) - {""}
        others = {label for label in distinct if not (find_unit(label) or is_reactive(label))}
        if not others or len(distinct) > _MOST_LABELS or not any(map(find_unit, distinct)):
            continue
        is_other = [label in others for label in labels]
        days_of_use = {date for date, other in zip(layout.dates, is_other, strict=True) if not other}
        if set(itertools.compress(layout.dates, is_other)) & days_of_use:
            findings.notes.append(f"{_rows_whose(layout, at, others)} are left out, as they hold no energy")
            layout.keep([not other for other in is_other])


def _leave_out_exports(layout: Layout, column: int, not_consumed: set[str], findings: Findings) -> None:
    """Drop export rows. If a net meter writes one row per step, its export steps count as zero import."""
    labels, stamps = layout.labels(column), layout.stamps()
    of_use = {stamp for stamp, label in zip(stamps, labels, strict=True) if label not in not_consumed}
    days_of_use = {stamp.date for stamp in of_use}
    exports = set(filter(is_export, not_consumed))
    own = [
        label in exports and stamp not in of_use and stamp.date in days_of_use
        for stamp, label in zip(stamps, labels, strict=True)
    ]
    takes_turns = sum(own) > _LEAST_REPEATED_SHARE * sum(label in exports for label in labels)  # and has no mere gaps
    rows = _rows_whose(layout, column, not_consumed)
    if takes_turns:
        layout.exported |= set(itertools.compress(layout.lines, own))
    outcome = "drew nothing from the grid, so their steps count as 0" if takes_turns else "are left out"
    findings.warn(f"{rows} {outcome}; ", Option("rows"), " chooses others")
    layout.keep(
        [label not in not_consumed or (takes_turns and is_own) for label, is_own in zip(labels, own, strict=True)]
    )


def _rows_whose(layout: Layout, column: int, labels: set[str]) -> str:
    return f"rows whose '{layout.column_name(column)}' is {_listed(sorted(labels))}"


def _ask_if_nothing_is_consumed(layout: Layout, findings: Findings) -> None:
    for at in layout.named(_REGISTER_COLUMNS):
        labels = sorted(set(layout.labels(at)) - {""})
        if labels and all(is_export(label) or is_reactive(label) for label in labels):
            fault = f"every row's '{layout.header[at]}' is {_listed(labels)}, so the file holds no demand"
            findings.ask(fault, Option("rows", f"'{labels[0][:50]}'"), " if it is meant, or get the file of the import")
            return


def registers_at_one_stamp(layout: Layout) -> str:
    """Describe the labels that tell rows with the same stamp apart, or return nothing if there are none."""
    stamps = layout.stamps()
    repeats = len(stamps) - len(set(stamps))
    if repeats > _LEAST_REPEATED_SHARE * len(stamps):
        for at in label_columns(layout):
            labels = layout.labels(at)
            repeats_with_one_label = len(stamps) - len(set(zip(stamps, labels, strict=True)))
            if repeats_with_one_label < repeats / 2:
                return f"'{layout.header[at]}' is {_listed(labels)}"
    return ""


def _keep_wanted(layout: Layout, wanted: str, findings: Findings, path: Path) -> None:
    """Keep the rows whose label is `wanted`, or else those whose label holds it."""
    columns = [layout.labels(at) for at in label_columns(layout)]
    key = wanted.casefold()
    whole_matches = [[label.casefold() == key for label in labels] for labels in columns]
    as_words = re.compile(rf"(?<!\w){re.escape(key)}(?!\w)")  # so that "table 1" is not also "table 12"
    word_matches = [[bool(as_words.search(label.casefold())) for label in labels] for labels in columns]
    partial_matches = [[key in label.casefold() for label in labels] for labels in columns]
    for matches in (whole_matches, word_matches, partial_matches):
        for labels, is_kept in zip(columns, matches, strict=True):
            if any(is_kept):
                kept = [label for label, keep in zip(labels, is_kept, strict=True) if keep]
                layout.keep(is_kept)
                findings.notes.append(f"only the rows of {_listed(kept)} are read")
                return
    is_the_only_register = any(key in text.casefold() for text in layout.rows[0])
    if not is_the_only_register:
        raise InputError(f"{path}: --rows: no row is labelled '{wanted}'; {suggest(wanted, set().union(*columns))}")


def label_columns(layout: Layout) -> list[int]:
    """The columns that hold a few different labels, or one for each of many meters."""
    columns = []
    for at, name in enumerate(layout.header):
        if at in layout.time_columns or re.search(STATUS_WORDS, name, re.IGNORECASE):
            continue
        distinct = set(layout.labels(at)) - {""}
        is_many = len(distinct) > _MOST_LABELS
        names = _METER_COLUMNS if is_many else _REGISTER_COLUMNS  # under these, mere numbers are labels
        is_labels = len(distinct) > 1 and (re.fullmatch(names, name, re.IGNORECASE) or all(map(_is_label, distinct)))
        if is_labels and (not is_many or _tells_meters_apart(layout, at, len(distinct))):
            columns.append(at)
    return columns


def _tells_meters_apart(layout: Layout, column: int, label_count: int) -> bool:
    """Whether each label has a series of its own, and most stamps come with several labels."""
    stamps = layout.stamps()
    pairs = len(set(zip(stamps, layout.labels(column), strict=True)))
    return pairs >= 2 * max(len(set(stamps)), label_count)


def _is_label(text: str) -> bool:
    is_time = parse_stamp(text) or (":" in text and parse_clock(text))
    return bool(re.search(_LABEL, text)) and not is_time


def _in_worse_units(labels: set[str]) -> set[str]:
    """Where one consumption is given in several units, the labels of all but the best kind."""

    def rank(unit: MeterUnit) -> tuple[bool, bool]:
        """Rank a unit: energy is preferred to power, and both to a volume, which might be water."""
        return unit.is_gas_volume, not unit.per_interval

    ranks = {label: rank(unit) for label in labels if (unit := find_unit(label))}
    return {label for label in ranks if ranks[label] > min(ranks.values())}


def _share_stamps(layout: Layout, labels: list[str], some: set[str]) -> bool:
    """Whether most stamps of the rows with `some` of the labels are also stamps of the other rows."""
    theirs, others = set(), set()
    for date, clock, label in zip(layout.dates, layout.clocks, labels, strict=True):
        if label in some:
            theirs.add((date, clock))
        else:
            others.add((date, clock))
    return len(theirs & others) > len(theirs) / 2


def _listed(labels: list[str]) -> str:
    distinct = [label for label in dict.fromkeys(labels) if label]
    rest = f" and {len(distinct) - _MOST_LABELS:,} more" if len(distinct) > _MOST_LABELS else ""
    return ", ".join(f"'{label[:50]}'" for label in distinct[:_MOST_LABELS]) + rest
