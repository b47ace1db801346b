"""What the stock does under catch policies, over the posterior draws."""
