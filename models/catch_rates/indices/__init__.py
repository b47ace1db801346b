"""Indices of abundance: standardised catch rates, and one index from many."""
