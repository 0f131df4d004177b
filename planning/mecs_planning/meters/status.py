"""Readings that the file itself disowns, in a column of statuses."""

import re
from collections import Counter

import numpy as np

from mecs_env.support import Floats
from mecs_planning.meters.findings import Findings, counted, name_lines
from mecs_planning.meters.layout import Layout

STATUS_WORDS = (
    r"stat(us|ut|o\b)|flag|[kq][uvw]{0,2}alit|calidad|valid|g[üu]ltig|g[üu]te|estado|[ée]tat\b|状态|质量"
    r"|^(tila|laatu|stav|stan|jakość|kennzeichen|kennung)$"
)
_INVALID = (
    r"invalid|inv[áa]lid|no[tn]?[ _-]?v[áa]lid[oea]?\b|ung[üu]e?ltig|ongeldig|ugyldig|ogiltig|nieprawid|missing"
    r"|manquant|mancant|mangl|saknas|ontbre|fehl|gest[öo]e?rt|unbrauchbar|nicht (vorh|verw)"
    r"|^no[ _-]?(data|value|reading)|^bad|^erro|erreur|^fault|^fail|^reject|无效|异常|缺失|故障"
    r"|absent|assente|s(in|em) da[td]os|puuttu|virhe|^brak|chyb|neplatn"
)
_USABLE = r"fehlerfrei|(ohne|kein) fehler|sans erreur|error.?free|estim|substit|ersatz|geschätzt"
_NOT_TRUE = r"false|no|n|0|nein|non|nee|nej|nei|否"
_IDLE = r"off|idle|stand.?by|stop|closed|shut|aus|arr[êe]t|apagad|spent|uit|停"
_RARE = 0.1


def strike_invalid(layout: Layout, column: int, values: Floats, findings: Findings) -> None:
    """Make NaN of readings whose status says invalid, or is a rare code under which all readings are 0."""
    if (at := _status_column(layout, column)) is None:
        return
    labels, name = np.array(layout.labels(at)), layout.header[at]
    counts = Counter(labels.tolist())
    says_valid = re.fullmatch(r"(is.?)?(valid[eo]?|gültig)\??", name, re.IGNORECASE)
    for label, count in counts.items() if len(counts) <= 50 else ():
        rows = (labels == label) & ~np.isnan(values)
        is_invalid = _says_invalid(label) or (says_valid and re.fullmatch(_NOT_TRUE, label, re.IGNORECASE))
        is_filler = count <= _RARE * len(labels) and not values[rows].any() and (values[~rows] == 0).mean() < 0.01
        if rows.any() and (is_invalid or (is_filler and not re.search(_IDLE, label, re.IGNORECASE))):
            values[rows] = np.nan
            findings.warnings.append(
                f"{counted(rows.sum(), 'reading' if is_invalid else 'zero')} whose '{name}' is '{label[:30]}' "
                f"{'count' if rows.sum() > 1 else 'counts'} as missing: {name_lines(np.array(layout.lines)[rows])}"
            )


def _says_invalid(label: str) -> bool:
    return bool(re.search(_INVALID, label, re.IGNORECASE)) and not re.search(_USABLE, label, re.IGNORECASE)


def _status_column(layout: Layout, column: int) -> int | None:
    """Known by its name, or else by what it says. Of several, it is the one just right of the readings."""
    others = [at for at in range(len(layout.header)) if at != column and at not in layout.time_columns]
    if layout.slots:
        return None
    named = [at for at in layout.named(STATUS_WORDS) if at in others]
    if not named:
        numbers = layout.value_columns()
        texts = {at: set(layout.labels(at)) for at in others if at not in numbers}
        named = [at for at, labels in texts.items() if 1 < len(labels) <= 50 and any(map(_says_invalid, labels))]
    return named[0] if len(named) == 1 else next((at for at in named if 0 < at - column <= 2), None)
