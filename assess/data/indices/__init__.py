"""The table of abundance indices."""
