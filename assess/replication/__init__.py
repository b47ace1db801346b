"""The runs of Cortés (2002), fitted again and set beside their published results."""
