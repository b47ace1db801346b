"""Generalised linear mixed models, on plain arrays."""
