"""The files that a page becomes."""
