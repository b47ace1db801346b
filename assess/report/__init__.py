"""The CSV files, figures and report page, built from saved results alone."""
