"""The values that pass between a contest and the code that runs and reports a study."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from pydantic import Field

from mecs_env import Case, Plant
from mecs_env.support import Schema
from mecs_experiments.records import Record
from mecs_solvers.registry import import_function

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Entry = dict[str, Any]  # a JSON object in a run folder's manifest, which study/folder.py describes


@dataclass(frozen=True)
class OwnCode:
    """An evaluator or a controller of the user's that is part of a problem. It may be given as `module:name`."""

    value: Any

    def load(self) -> Any:
        return import_function(self.value, "code") if isinstance(self.value, str) else self.value

    @property
    def name(self) -> str:
        """What reports call it. The plain keywords of a `functools.partial` are part of that."""
        code = self.load()
        function = getattr(code, "func", code)
        name = str(getattr(function, "__name__", type(function).__name__))
        keywords = getattr(code, "keywords", {}).items()
        listed = ", ".join(f"{key}={value!r}" for key, value in keywords if isinstance(value, str | int | float))
        return f"{name}({listed})" if listed else name


@dataclass(frozen=True)
class Instance:
    """One park of a study. A run folder stores its `content`, and knows it by the hash of that."""

    content: Case | Plant
    scenario: int | None = None
    own_code: OwnCode | None = None

    @property
    def case(self) -> Case:
        return self.content.case if isinstance(self.content, Plant) else self.content


class ParkTable(Schema):
    """One table in a study's list `parks`. Each contest has a subclass with the keys that it takes."""

    # The keys that hold a bundled name or a path relative to the study file, with the folder of the bundled files.
    file_keys: ClassVar[Mapping[str, Path]] = {}
    case_key: ClassVar[str] = "case"  # the key that names a single park

    contest: str = Field(description="The contest's name. Default: the one that the other keys imply.")

    @property
    def group(self) -> str:
        """The name of the group of parks that these are ranked with."""
        raise NotImplementedError

    @property
    def size(self) -> int:
        return 1

    @property
    def own_code(self) -> OwnCode | None:
        return None

    def instances(self) -> Iterator[Instance]:
        raise NotImplementedError

    def describe(self, instance: Instance) -> Entry:
        """Return the entry of one of its instances in a manifest."""
        entry = {
            "contest": self.contest,
            "case": instance.case.name,
            "scenario": instance.scenario,
            "group": self.group,
            "sampled": False,
            "hash": instance.content.content_hash(),
            "types": len(instance.case.equipment),
            "commitment": instance.case.has_commitment,
        }
        return entry | {"own_code": instance.own_code.name} if instance.own_code else entry


class RunSpec(NamedTuple):
    """The terms of one run. `ranked_at` is the study's budget, and `budget` the solver's own."""

    instance: Instance
    reference: Any
    budget: int
    ranked_at: int
    seed: int


@dataclass(frozen=True)
class StoredPark:
    """A park of a run folder, as a report sees it.

    Attributes:
        entry: Its entry in the manifest.
        reference: What its contest's `find_reference` gave, or None.
        read_content: Returns its case or its plant, as JSON.
        read_records: Yields the records of its finished runs: those of the solver with this label, or with None all.
    """

    entry: Entry
    reference: Any
    read_content: Callable[[], dict[str, Any]] = field(repr=False)
    read_records: Callable[[str | None], Iterator[Record]] = field(repr=False)

    @property
    def name(self) -> str:
        return str(self.entry["case"])

    @cached_property
    def lowest_objective(self) -> float:
        """The lowest objective of its reference and of all its runs, or infinity."""
        of_runs = (min(record["trials"]["objective"]) for record in self.read_records(None))
        return float(min([getattr(self.reference, "objective", float("inf")), *of_runs]))


class Column(NamedTuple):
    """A number that a contest adds to results.csv.

    With a `heading`, the ranking has its median too, as `show` writes it. With `in_headline`, so has the headline.
    """

    name: str
    heading: str = ""
    show: Callable[[float], str] = "{:.3g}".format
    in_headline: bool = False


class Note(NamedTuple):
    text: str
    is_alert: bool = False


class Line(NamedTuple):
    """A solver in a figure: its label in the study, its text in the legend, and Matplotlib's keywords for its line."""

    label: str
    legend: str
    style: dict[str, Any]


class Exhibit(NamedTuple):
    """A figure of a report. `name` names its file, and `draw` is called only if the figure is wanted."""

    name: str
    title: str
    caption: str
    draw: Callable[[], "Figure"]
