"""Knowing whether a user's code has changed since its runs were made, and sending that code to a cluster.

Run folders store the names and hashes that this package makes, so it should seldom change. A study uses it as follows:

1. `Trace` takes the fingerprint of a solver or an evaluator, and lists the user's modules that it needs.
2. `recording_files` notes the files that a run reads and writes.
3. `History` compares a trace with the stored one, and `current_versions` gives the versions of the libraries.
4. `Shipment` packs the modules with each task, and `carry_out` unpacks them on a worker.
"""

from mecs_experiments.provenance.history import FileUse, History, current_versions, recording_files
from mecs_experiments.provenance.shipping import Shipment, carry_out
from mecs_experiments.provenance.sources import file_hash, short_hash
from mecs_experiments.provenance.trace import Trace

__all__ = [
    "FileUse",
    "History",
    "Shipment",
    "Trace",
    "carry_out",
    "current_versions",
    "file_hash",
    "recording_files",
    "short_hash",
]
