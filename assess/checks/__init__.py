"""Checks on a fitted model. Each is data: a value, its limit, a status and the remedy."""

from .check import Check, any_failed

__all__ = ["Check", "any_failed"]
