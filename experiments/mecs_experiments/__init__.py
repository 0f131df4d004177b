"""Studies that compare solvers, their statistics and reports, and the command line."""

from mecs_experiments.study.intervals import iqm_interval
from mecs_experiments.study.running import load_results, run_study

__all__ = ["iqm_interval", "load_results", "run_study"]
