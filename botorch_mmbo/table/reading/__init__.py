"""Reading files: tables as cells, and space files as settings."""

from botorch_mmbo.table.reading.cells import (
    AWAITED,
    FAILED,
    FORMULA_START,
    MARKS,
    RUNNING,
    key_of,
    nearest,
    number_in,
    text_of,
)
from botorch_mmbo.table.reading.files import ReadOptions
from botorch_mmbo.table.reading.layout import UNNAMED
from botorch_mmbo.table.reading.settings import (
    FORMAT_VERSION,
    Constraint,
    InputSetting,
    Outcome,
    Settings,
    SpaceFile,
    SpaceSource,
    is_number,
    read_settings,
)
from botorch_mmbo.table.reading.sheet import Sheet, Source, open_sheet, read_table, typed, whole_if_possible

__all__ = [
    "AWAITED",
    "FAILED",
    "FORMAT_VERSION",
    "FORMULA_START",
    "MARKS",
    "RUNNING",
    "UNNAMED",
    "Constraint",
    "InputSetting",
    "Outcome",
    "ReadOptions",
    "Settings",
    "Sheet",
    "Source",
    "SpaceFile",
    "SpaceSource",
    "is_number",
    "key_of",
    "nearest",
    "number_in",
    "open_sheet",
    "read_settings",
    "read_table",
    "text_of",
    "typed",
    "whole_if_possible",
]
