"""The CSV files, figures and report page, built from saved results alone."""

from .csv_files import WORKBOOK
from .outputs import TABLE_NAMES, write_outputs

__all__ = ["TABLE_NAMES", "WORKBOOK", "write_outputs"]
