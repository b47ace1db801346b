"""The table of catches."""
