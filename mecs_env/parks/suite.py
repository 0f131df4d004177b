"""The benchmark suite: 24 frozen, numbered, synthetic problems. docs/reference/suite.md describes them."""

import functools
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mecs_env.case.loading import read_case
from mecs_env.case.schema import Case
from mecs_env.support.errors import InputError
from mecs_env.support.folders import read_json

FOLDER = Path(__file__).parent / "bundled" / "suite"
SIZE = 24
PARTS = {
    "all": range(1, 25),
    "small": range(1, 7),
    "medium": range(7, 13),
    "large": range(13, 19),
    "commitment": range(19, 25),
}


@functools.cache
def _index() -> list[dict[str, Any]]:
    """Return the kind of site and the case hash of each problem, in order."""
    return list(read_json(FOLDER / "index.json", 1)["problems"])


def suite_site(number: int) -> str:
    """Return a problem's kind of site, such as `hospital`."""
    return str(_index()[number - 1]["site"])


def suite_number(case: Case) -> int | None:
    """Return the number of the problem with the same content as this case, whatever its name, or None."""
    return {each["hash"]: number for number, each in enumerate(_index(), 1)}.get(case.content_hash())


def suite_file(name: str) -> Path | None:
    """Return the case file for a name such as suite/07, or None for a name of another form."""
    if not (match := re.fullmatch(r"suite/(\d+)", name)):
        return None
    if not 1 <= int(match[1]) <= SIZE:
        raise InputError(f"{name}: the suite has the problems suite/01 to suite/{SIZE}")
    return FOLDER / f"{int(match[1]):02d}.toml"


@functools.cache
def suite_problem(number: int) -> Case:
    """Load one problem. It is rejected if its files have changed, since published results are for the original."""
    case = read_case(FOLDER / f"{number:02d}.toml")
    if suite_number(case) != number:
        raise InputError(f"the files of suite/{number:02d} in {FOLDER} have been changed; install mecs-gym again")
    return case


def _numbers_of(word: str) -> range:
    """Return the problem numbers for a part's name, a number or a span such as `1-6`, or else an empty range."""
    if word in PARTS:
        return PARTS[word]
    span = re.fullmatch(r"(?P<first>\d{1,2})(?:-(?P<last>\d{1,2}))?", word)
    return range(int(span["first"]), int(span["last"] or span["first"]) + 1) if span else range(0)


def suite_numbers(part: str | Sequence[int]) -> list[int]:
    """Return the numbers of the problems that `load_suite` loads for this `part`, without duplicates."""
    words = part.split(",") if isinstance(part, str) else map(str, part if isinstance(part, Iterable) else [part])
    numbers: list[int] = []
    for word in map(str.strip, words):
        listed = _numbers_of(word)
        if not listed or min(listed) < 1 or max(listed) > SIZE:
            raise InputError(
                f"'{word}' is no part of the suite; give numbers from 1 to {SIZE}, as in 1-6,19, or {', '.join(PARTS)}"
            )
        numbers += listed
    if not numbers:
        raise InputError("name at least one problem of the suite")
    return list(dict.fromkeys(numbers))


def load_suite(part: str | Sequence[int] = "all") -> list[Case]:
    """Return the suite's cases, in order. Score them with no scenario named, and never train on them.

    Args:
        part: Numbers from 1, or text such as `1-6,19`, `small`, `medium`, `large` or `commitment`.
    """
    return list(map(suite_problem, suite_numbers(part)))
