"""The samplers, one to a module. Importing any imports PyMC."""
