"""`Review`: the answers, and the report that gathers them."""

import os
from dataclasses import replace
from pathlib import Path

from botorch_mmbo._files import check_destination, write_atomically
from botorch_mmbo.reporting.answers import Answers
from botorch_mmbo.reporting.campaign import Campaign

REPORT_SUFFIXES = (".html", ".htm")


class Review(Answers):
    def __init__(self, campaign: Campaign, sources: list[Path]) -> None:
        super().__init__(campaign)
        self._sources = sources  # the files that must not be overwritten

    def write_report(self, path: str | os.PathLike[str], *, closing: bool = False) -> None:
        """One HTML page that needs no network. A `closing` one ends the campaign, and shows no batch."""
        from botorch_mmbo.reporting.page import page

        check_destination(Path(path), self._sources, REPORT_SUFFIXES)
        campaign = self._campaign
        shown = Answers(replace(campaign, batch=campaign.batch[:0], reasons=[])) if closing else self
        write_atomically(Path(path), page(shown).encode())
