"""The CSV files, figures and report page, built from saved results alone."""

from .outputs import TABLE_NAMES, write_outputs

__all__ = ["TABLE_NAMES", "write_outputs"]
