"""Studies that compare solvers, their statistics and reports, and the command line."""

from mecs_experiments.analysis.intervals import iqm_interval
from mecs_experiments.benchmark import load_curves, load_results, run_study

__all__ = ["iqm_interval", "load_curves", "load_results", "run_study"]
