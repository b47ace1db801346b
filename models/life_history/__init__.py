"""The models that draw their results from life history, by Monte Carlo."""
