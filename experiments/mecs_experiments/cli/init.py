"""The command `mecs init`."""

from pathlib import Path
from typing import Annotated

import typer

from mecs_env import InputError
from mecs_env.parks import BUNDLED, suite_file
from mecs_env.support import refuse_existing, suggest, write_atomic
from mecs_experiments.cli.terminal import Force, Json, show
from mecs_planning.meters import sample_files

_SAMPLE = "meters"


def init(
    name: Annotated[
        str, typer.Argument(metavar="[NAME]", help=f"paper, district, suite/01, or {_SAMPLE} for sample exports.")
    ] = "paper",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder to write to. Default: one named after NAME.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write an editable copy of a bundled case and its family, or synthetic meter files."""
    folder, texts = _bundled_files(name)
    files = {(out or Path(folder)) / file: text for file, text in texts.items()}
    refuse_existing(files, force)
    for path, text in files.items():
        write_atomic(path, text)
    show(as_json, {"files": list(map(str, files))}, *(f"Wrote {path}" for path in files))


def _bundled_files(name: str) -> tuple[str, dict[str, str]]:
    """Return the default output folder for the bundled item `name`, and the text of each of its files."""

    def read(path: Path) -> str:
        return path.read_text(encoding="utf-8")

    if name == _SAMPLE:
        return name, sample_files()
    if problem := suite_file(name):
        profiles = problem.with_suffix(".csv")
        return f"suite-{problem.stem}", {"case.toml": read(problem), profiles.name: read(profiles)}
    cases = sorted(path.stem for path in BUNDLED.glob("*.toml"))
    if name not in cases:
        cure = suggest(name, [*cases, _SAMPLE])
        raise InputError(f"nothing bundled is named '{name}'; {cure}, and name the folder with --out")
    family = read(BUNDLED / "families" / f"{name}.toml")
    return name, {
        f"{name}.csv": read(BUNDLED / f"{name}.csv"),
        "case.toml": read(BUNDLED / f"{name}.toml"),
        "family.toml": family.replace(f'case = "{name}"', 'case = "case.toml"'),
    }
