"""Tail dependence and conditional stress, for use from Python. See docs/dependence.md."""

from monitor.stats.dependence.chi import chi_at_level, limiting_chi
from monitor.stats.dependence.conditional import fit_conditional
from monitor.stats.dependence.joint import expected_in_tail
from monitor.stats.dependence.logistic import fit_logistic
from monitor.stats.dependence.pairs import TAILS, measure_pairs
from monitor.stats.dependence.scenario import Scenario
from monitor.stats.dependence.stress import study_stress
from monitor.stats.dependence.survey import study_dependence
from monitor.stats.dependence.vec import vec_residuals

__all__ = [
    "TAILS",
    "Scenario",
    "chi_at_level",
    "expected_in_tail",
    "fit_conditional",
    "fit_logistic",
    "limiting_chi",
    "measure_pairs",
    "study_dependence",
    "study_stress",
    "vec_residuals",
]
