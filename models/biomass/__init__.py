"""The population models that follow one total biomass."""
