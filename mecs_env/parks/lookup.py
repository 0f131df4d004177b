"""From what a user calls a park, a bundled name or a path, to its Case."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from typing import Any

from mecs_env.case.loading import read_case
from mecs_env.case.schema import FORMAT, Case
from mecs_env.parks.bundled_plants import plant_file
from mecs_env.parks.suite import FOLDER, suite_file, suite_problem
from mecs_env.support.errors import InputError, suggest
from mecs_env.support.settings import read_toml, validate

BUNDLED = Path(__file__).parent / "bundled"
STAGED_NAMES = tuple(f"expansion/{number:02d}" for number in range(1, 13))  # the problems of investing in stages
STAGED_FOLDER = BUNDLED / "expansion"
DRAWN_NAMES = ("open", "small")  # the bundled families that have no file

CaseLike = Case | Mapping[str, Any] | str | os.PathLike[str]


def bundled_or_path(name: str | os.PathLike[str], folder: Path = BUNDLED) -> Path:
    """The TOML file behind a bundled name or a path. A folder stands for its case.toml."""
    if not isinstance(name, str | os.PathLike):
        fix = fix_for(name, "load_case")
        raise InputError(f"a case is a Case, a bundled name or a path; got {type(name).__name__}: {fix}")
    bundled = {path.stem: path for path in sorted(folder.glob("*.toml"))}
    if isinstance(name, str) and name in bundled:
        return bundled[name]
    if isinstance(name, str) and folder == BUNDLED and (numbered := _numbered_file(name)):
        return numbered
    path = Path(name).expanduser()
    if not path.exists():
        names = [*bundled, *(() if folder == BUNDLED else DRAWN_NAMES)]
        hint = "" if path.suffix else f", and nothing bundled has that name; {suggest(path.name, names)}"
        raise InputError(f"{path}: no such file{hint}")
    return path / "case.toml" if path.is_dir() else path


def fix_for(value: object, see: str) -> str:
    """Return where an argument of the wrong kind belongs, or else refer to the help of the public name `see`."""
    if hasattr(value, "evaluate"):
        otherwise = "make an instance of it" if isinstance(value, type) else "pass its `case`"
        return f"give an evaluator to an environment or a study as its `evaluator`, or {otherwise}"
    if isinstance(value, Case | str | os.PathLike):
        return "pass one park as case=, or several in a list as family="
    if isinstance(value, Iterator | Set):
        return "put several parks in a list, and give that to an environment or a study as its `family`"
    if isinstance(value, list | tuple) or callable(value) or hasattr(value, "park"):
        return "give several parks to an environment or a study as its `family`, or take one at a time"
    return "pass its `case` as case=" if hasattr(value, "case") else f"see help(mecs_env.{see})"


def _numbered_file(name: str) -> Path | None:
    """The file of a problem of the suite, of a plant or of a staged problem. A user's own folder comes first."""
    return None if Path(name).exists() else _bundled_by_number(name)


def _bundled_by_number(name: str) -> Path | None:
    return suite_file(name) or plant_file(name) or _staged_file(name)


def _staged_file(name: str) -> Path | None:
    if not (match := re.fullmatch(r"expansion/(\d+)", name)):
        return None
    if not 1 <= int(match[1]) <= len(STAGED_NAMES):
        raise InputError(f"{name}: the bundled problems are {STAGED_NAMES[0]} to {STAGED_NAMES[-1]}")
    return BUNDLED / f"{STAGED_NAMES[int(match[1]) - 1]}.toml"


def beside(file: Path, name: str, bundled: Path = BUNDLED) -> str:
    """A bundled name as it is; any other as a path relative to the file that names it."""
    is_bundled = (bundled / f"{name}.toml").is_file() and "/" not in name
    is_drawn = name in DRAWN_NAMES if bundled != BUNDLED else _bundled_by_number(name)
    return name if is_bundled or (is_drawn and not (file.parent / name).exists()) else str(file.parent / name)


def load_case(case: CaseLike, *, full_year: bool = False) -> Case:
    """Read a bundled case by its name, or a case file by its path. A mapping is a case's `model_dump()`.

    With `full_year`, the days are those of the case's `full_year` file, all of one weight.
    """
    if isinstance(case, Case | Mapping):
        if full_year:
            raise InputError("full_year needs the path of the case file, not a loaded Case")
        return case if isinstance(case, Case) else validate(Case, case, "case")
    path = bundled_or_path(case)
    if path.parent == FOLDER and path.stem.isdigit() and not full_year:
        return suite_problem(int(path.stem))
    with warnings.catch_warnings():
        if path.parent == STAGED_FOLDER:
            warnings.filterwarnings("ignore", ".*annual figures count")  # those from `small` have its short days
        return read_case(path, full_year=full_year)


def has_full_year(case: str | os.PathLike[str]) -> bool:
    return "full_year" in read_toml(bundled_or_path(case), FORMAT)
