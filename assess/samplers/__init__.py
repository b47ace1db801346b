"""Samplers. Importing any module here imports PyMC."""
