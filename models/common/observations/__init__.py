"""The kinds of observation. Each brings its likelihood, residuals, simulation, report section and saved group."""
