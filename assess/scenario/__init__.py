"""Scenario files: finding them, reading them, and resolving each run before anything is fitted."""
