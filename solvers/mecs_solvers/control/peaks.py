"""What the typical days say about the billed peaks, for controllers that have the model."""

from mecs_env import Evaluator, Plant


def least_billed_kw(plant: Plant) -> dict[str, float]:
    """Return the lowest billed peak of each demand charge in the dispatch of the typical days, in kW."""
    peaks = Evaluator(plant.case).evaluate(plant.design).schedule.peaks
    highest_first = sorted(peaks, key=lambda peak: -peak.kw)
    return {f"{peak.period.carrier}.charge{peak.period.charge}": peak.kw for peak in highest_first}
