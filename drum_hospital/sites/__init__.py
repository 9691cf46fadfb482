"""Testing DRUM's assumption, and measuring a radius, on sites that all record X, A and Y.

Read `compare`, then `gap`, which measures how far apart two laws of A are, then `suggestion`.
"""

from drum_hospital.inputs.sites import LEAST_SITE_PATIENTS
from drum_hospital.sites.compare import compare_sites
from drum_hospital.sites.suggestion import suggest_radius

__all__ = ["LEAST_SITE_PATIENTS", "compare_sites", "suggest_radius"]
