"""A table of text, in each form that we publish. Users' names stay text in all of them."""

import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}"}
_LATEX |= {">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "\n": " "}
_LATEX |= {sign: "\\" + sign for sign in "&%$#_{}"}


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words and align left, as do closing `remarks`; the others hold figures."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def holds_words(self, column: int) -> bool:
        """Whether the column aligns left."""
        return column < self.labels or self.header[column] == "remarks"

    def markdown(self) -> str:
        def line(cells: Sequence[str]) -> str:
            escaped = (
                re.sub(r"[\\`*\[\]<>|&$]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(cell.split())) for cell in cells
            )
            return f"| {' | '.join(escaped)} |\n"

        rule = "".join("|---" if self.holds_words(at) else "|--:" for at in range(len(self.header))) + "|\n"
        return line(self.header) + rule + "".join(map(line, self.rows))

    def latex(self, bold_rows: Collection[int] = ()) -> str:
        def line(cells: Sequence[str], is_bold: bool = False) -> str:
            escaped = (cell.translate(str.maketrans(_LATEX)) for cell in cells)
            return " & ".join(f"\\textbf{{{cell}}}" if is_bold else cell for cell in escaped) + " \\\\\n"

        columns = "".join("l" if self.holds_words(at) else "r" for at in range(len(self.header)))
        body = "".join(line(row, number in bold_rows) for number, row in enumerate(self.rows))
        return (
            f"\\begin{{tabular}}{{{columns}}}\n\\hline\n{line(self.header)}\\hline\n{body}\\hline\n\\end{{tabular}}\n"
        )


def amount(value: float) -> str:
    """Money or energy: whole numbers, unless it is small."""
    return f"{round(value):,}" if abs(value) >= 100 or round(value, 2) == round(value) else f"{round(value, 2):.3g}"


def percent(share: float) -> str:
    """A regret with two significant digits, or more before the point."""
    if not math.isfinite(share):
        return "-"
    if abs(share) < 1e-9:  # below the solvers' tolerance
        return "0%"
    digits = min(max(1 - math.floor(math.log10(abs(100 * share))), 0), 7)
    return f"{100 * share:,.{digits}f}%"
