"""Samplers for a model whose states lie in order of time, and can be integrated out."""
