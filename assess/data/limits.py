"""Sizes far above real use. Beyond them the input is more likely wrong than large."""

FILE_BYTES = 100_000_000
FILES = 1_000  # in a zip
YEARS = 1_000
AGES = 100
SERIES = 200
RUNS = 10_000
DRAWS = 1_000_000  # kept, over all chains
HORIZON = 200
POLICIES = 200
PROPOSALS = 100_000_000
PEELS = 30
REPLICATES = 100_000
