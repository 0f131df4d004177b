"""All that a study needs to know about one piece of code: its fingerprint, and the user's modules behind it."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from mecs_env import InputError
from mecs_env.support import is_users
from mecs_experiments.provenance import sources
from mecs_experiments.provenance.fingerprint import FILE_PREFIX, Dependencies, Fingerprint, files_used, without_partials


class Trace:
    """The fingerprint of a solver or of an evaluator, taken before any run.

    Args:
        label: What messages call the code.
        load: Imports the code, and returns it with its settings. The data files that this reads are inputs too.

    Attributes:
        code: The function or object, without any `functools.partial` around it.
        inputs: The hash of its code and of all that this uses, by their names.
        modules: The files of the user's modules that it needs, by their names.
        imports_users_modules: Whether it uses a module of the user's beside the one that defines it.
    """

    def __init__(self, label: str, load: Callable[[], tuple[object, Mapping[str, Any]]]) -> None:
        with sources.files_opened() as opened:
            code, settings = load()
        read_on_import = files_used(opened, written=False)
        self.code = without_partials(code)
        self._label = label
        self._find_dependencies = partial(Dependencies, code, settings)
        dependencies = self._find_dependencies()
        self._hashes = dependencies.hashes
        data_files = {name: content_hash for name, content_hash in read_on_import.items() if not _is_code(name)}
        self.inputs = dependencies.fingerprint() | data_files

        needed = sources.with_their_imports([*sorted(dependencies.modules), dependencies.home_module])
        self.modules = {name: file for name, file in needed.items() if is_users(file)}
        imported = sources.with_their_imports(dependencies.modules)
        self.imports_users_modules = any(name in imported for name in self.modules)
        if edited := [name for name in self.modules if sources.is_edited_since_import(name)]:
            raise InputError(
                f"the code of '{label}' changed after this process imported it ({', '.join(edited)}); "
                "restart Python, or call importlib.reload, so that every run uses the same code"
            )

    def labelled_inputs(self) -> Fingerprint:
        """Return `inputs` under names that start with the label, so that they can join those of a solver."""
        return {
            name if name.startswith(FILE_PREFIX) else f"{self._label}: {name}": content_hash
            for name, content_hash in self.inputs.items()
        }

    def changed_values(self) -> list[str]:
        """Return the names in its fingerprint whose values have changed since it was taken."""
        hashes_now = self._find_dependencies().hashes
        return [name for name, old_hash in self._hashes.items() if old_hash != hashes_now.get(name)]


def _is_code(name: str) -> bool:
    return name.endswith(".py") or ".egg-info" in name or ".dist-info" in name
