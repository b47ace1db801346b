"""What the stock does under catch policies, over the posterior draws."""

from .tables import projection_tables

__all__ = ["projection_tables"]
