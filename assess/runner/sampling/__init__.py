"""Each sampler paired with its checks, and what is tried when those fail."""
