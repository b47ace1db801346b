"""Scenario files: finding them, reading them, and resolving each run before anything is fitted."""

from .analysis import Analysis
from .load import AnyRun, Scenario, load_scenario
from .run import Run

__all__ = ["Analysis", "AnyRun", "Run", "Scenario", "load_scenario"]
