"""Errors, files, cores, tables and the base class of settings, for every package."""

from mecs_env.support.agents import acting, is_model, reset_memory
from mecs_env.support.arrays import Floats, Ints, Mask
from mecs_env.support.children import listening, report_to_parent
from mecs_env.support.cores import one_blas_thread, one_torch_thread
from mecs_env.support.errors import InputError, check_whole, require_extra, suggest
from mecs_env.support.folders import claim, finite, read_json, write_json
from mecs_env.support.numbers import is_number, parse_number, proven_decimal
from mecs_env.support.origins import OUR_PACKAGES, is_users, is_users_module, module_file, our_folders
from mecs_env.support.parallel import as_finished, count_workers, kept_workers, results
from mecs_env.support.progress import OnProgress
from mecs_env.support.seeding import seeded_globals
from mecs_env.support.settings import Schema, Whole, check_format, read_toml, validate
from mecs_env.support.snapshot import Snapshot
from mecs_env.support.tables import Table, amount, percent
from mecs_env.support.text import Grid, check_size, decode_text, read_text, split_rows
from mecs_env.support.writing import csv_text, refuse_existing, write_atomic

__all__ = [
    "OUR_PACKAGES",
    "Floats",
    "Grid",
    "InputError",
    "Ints",
    "Mask",
    "OnProgress",
    "Schema",
    "Snapshot",
    "Table",
    "Whole",
    "acting",
    "amount",
    "as_finished",
    "check_format",
    "check_size",
    "check_whole",
    "claim",
    "count_workers",
    "csv_text",
    "decode_text",
    "finite",
    "is_model",
    "is_number",
    "is_users",
    "is_users_module",
    "kept_workers",
    "listening",
    "module_file",
    "one_blas_thread",
    "one_torch_thread",
    "our_folders",
    "parse_number",
    "percent",
    "proven_decimal",
    "read_json",
    "read_text",
    "read_toml",
    "refuse_existing",
    "report_to_parent",
    "require_extra",
    "reset_memory",
    "results",
    "seeded_globals",
    "split_rows",
    "suggest",
    "validate",
    "write_atomic",
    "write_json",
]
