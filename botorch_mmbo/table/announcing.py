"""How `suggest` and `read_table` pass notices on to a Python program."""

import logging

from botorch_mmbo._notices import Notice, warn

logger = logging.getLogger("botorch_mmbo.table")


class TableWarning(UserWarning):
    """Something about a table or its batch that the user should check."""


def announce(notice: Notice) -> None:
    if notice.is_doubt:
        warn(notice.text, TableWarning)
    else:
        logger.info(notice.text)
