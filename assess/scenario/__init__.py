"""Scenario files: finding them, reading them, and resolving each run before anything is fitted."""

from .load import Scenario, load_scenario
from .run import Run

__all__ = ["Run", "Scenario", "load_scenario"]
