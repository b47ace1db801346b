"""Bundled scenario files and their data."""
