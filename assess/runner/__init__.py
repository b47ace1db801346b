"""The runner: it takes each run through its model, sampler, checks and projection, and saves it."""
