"""The continuous-time model, in which F is a process too and the catches are observations."""
