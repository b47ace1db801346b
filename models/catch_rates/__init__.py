"""The models of tows, sets and indices: bycatch, standardised catch rates, and one index from many."""
