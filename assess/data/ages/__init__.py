"""A stock whose catches and surveys are by age."""
