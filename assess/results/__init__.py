"""A fitted run: its tables, its saved form, and the folder that holds a scenario's runs."""
