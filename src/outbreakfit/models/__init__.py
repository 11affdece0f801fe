"""Differential equation models, and the standard ones ready-made."""

from outbreakfit.models.epidemics import seir, sir
from outbreakfit.models.final_size import final_size

__all__ = ["final_size", "seir", "sir"]
