"""One module for each kind of page, which writes its tables, figures and report."""
