"""Checks on a fitted model. Each is data: a value, its limit, a status and the remedy."""
