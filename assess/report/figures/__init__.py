"""The figures, by subject. `catalogue.py` gives each its stable name."""
