"""Files with several series in one column, told apart by a label in each row: a direction, a unit or a meter."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from mecs_env.support import InputError, suggest
from mecs_planning.meters.findings import Findings
from mecs_planning.meters.layout import Layout
from mecs_planning.meters.stamps import parse_clock, parse_stamp
from mecs_planning.meters.status import STATUS_WORDS
from mecs_planning.meters.units import find_unit

_MOST_LABELS = 24
_NOT_USE = (  # what flows the other way, and what is no energy
    r"export|einspeis|rücklief|inje[ck]t|iniett|immiss|immess|teruglever|vertid|exceden|oddan|produ[ck]|generat|feed.?in"
    r"|received|(?<![\d.])2\.(8|9|29)\b|\ba-(?!\w)|(?<!\w)-a\b|上网|反向|re?a[ck]ti[vef]|r[ée]activ|blind|k?varh?\b|kvah?\b|无功"
)
_PLACES = r"hall|\bline\b|linie|ligne|mou?ld|shop|building|bldg|gebäude|floor|area"  # whose meters measure use


def _label_columns(layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Those with a few different texts, or a few long numbers."""
    for at, name in enumerate(layout.header):
        if at in layout.time_columns or re.search(STATUS_WORDS, name, re.IGNORECASE):
            continue
        distinct = set(labels := layout.labels(at)) - {""}
        if 1 < len(distinct) <= _MOST_LABELS and all(map(_is_label, distinct)):
            yield at, labels


def _is_label(text: str) -> bool:
    is_time = parse_stamp(text) or (":" in text and parse_clock(text))
    return bool(re.search(r"[^\W\d]|\d\.\d+\.\d|^\d{7,}$", text)) and not is_time


def _listed(labels: list[str]) -> str:
    return ", ".join(f"'{label[:50]}'" for label in dict.fromkeys(labels) if label)


def choose_rows(layout: Layout, wanted: str | None, findings: Findings, path: Path) -> None:
    """Keep the rows with the `wanted` label, or else those of energy that is used."""
    if wanted is not None:
        _keep_wanted(layout, wanted, findings, path)
    for at, _ in list(_label_columns(layout)):
        labels, name = layout.labels(at), layout.header[at] or f"column {at + 1}"
        units = {label: find_unit(label, 1.0) for label in set(labels)}
        unused = {label for label in units if _is_not_use(label)}
        # The same use twice: energy is better than a power, and that than a volume, which may even be of water.
        ranks = {
            label: 2 * unit.is_gas_volume + (not unit.per_interval)
            for label, unit in units.items()
            if unit and label not in unused
        }
        twice = {label for label, rank in ranks.items() if rank > min(ranks.values())}
        if (
            len(units.keys() - unused - {""})
            and (left_out := unused | twice)
            and _share_stamps(layout, labels, left_out)
        ):
            layout.keep([label not in left_out for label in labels])
            said = f"rows whose '{name}' is {_listed(sorted(left_out))} are left out; --rows chooses others"
            (findings.warnings if unused else findings.notes).append(said)
        elif unused and len(unused) < len(units) and wanted is None:
            findings.warnings.append(
                f"rows whose '{name}' is {_listed(sorted(unused))} have stamps of their own, and count as use; "
                "if they are none, choose the others with --rows, and pass --gaps zero"
            )


def _is_not_use(label: str) -> bool:
    return bool(re.search(_NOT_USE, label, re.IGNORECASE)) and not re.search(_PLACES, label, re.IGNORECASE)


def _share_stamps(layout: Layout, labels: list[str], some: set[str]) -> bool:
    stamps = [(stamp, label in some) for *stamp, label in zip(layout.dates, layout.clocks, labels, strict=True)]
    theirs, others = ({tuple(stamp) for stamp, is_theirs in stamps if is_theirs == side} for side in (True, False))
    return len(theirs & others) > len(theirs) / 2


def _keep_wanted(layout: Layout, wanted: str, findings: Findings, path: Path) -> None:
    columns, key = [labels for _, labels in _label_columns(layout)], wanted.casefold()
    for fits in (key.__eq__, lambda label: key in label):
        for labels in columns:
            if any(kept := [fits(label.casefold()) for label in labels]):
                layout.keep(kept)
                findings.notes.append(
                    f"only the rows of {_listed([each for each in labels if fits(each.casefold())])} are read"
                )
                return
    if not any(key in text.casefold() for text in layout.rows[0]):
        raise InputError(f"{path}: --rows: no row is labelled '{wanted}'; {suggest(wanted, set().union(*columns))}")


def registers_at_one_stamp(layout: Layout) -> str:
    """A description of the labels that tell rows with the same stamp apart; empty if there are none."""
    stamps = list(zip(layout.dates, layout.clocks, strict=True))
    repeats = len(stamps) - len(set(stamps))
    if repeats > len(stamps) / 10:
        for at, labels in _label_columns(layout):
            if len(stamps) - len(Counter(zip(stamps, labels, strict=True))) < repeats / 2:
                return f"'{layout.header[at]}' is {_listed(labels)}"
    return ""
