"""From a table of runs to the next batch."""

from botorch_mmbo.table.announcing import TableWarning
from botorch_mmbo.table.reading.sheet import read_table
from botorch_mmbo.table.suggestion import Suggestion, suggest

__all__ = ["Suggestion", "TableWarning", "read_table", "suggest"]
