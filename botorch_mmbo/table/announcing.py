"""How `suggest` and `read_table` pass notices on to a Python program."""

import logging

from botorch_mmbo._notices import announcer


class TableWarning(UserWarning):
    """Something about a table or its batch that the user should check."""


announce = announcer(TableWarning, logging.getLogger("botorch_mmbo.table"))
