"""MMBO, the paper's method: all q points are chosen together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy import ndarray

from botorch_mmbo.search.blocks import search_in_blocks
from botorch_mmbo.search.effort import default_effort, is_plain
from botorch_mmbo.search.request import Request
from botorch_mmbo.search.rounds import Search
from botorch_mmbo.search.shared import search_shared
from botorch_mmbo.space.points import enough, with_room_for


def choose_jointly(request: Request, init: str = "greedy") -> ndarray:
    space, q, landscape = request.space, request.q, request.landscape()
    m, d = len(request.acqf.ref_point), int(space.free.sum())
    effort = default_effort(q, m, d, landscape.on_paths, is_plain(landscape, space))
    search = Search(landscape, space, request.observed, effort, np.random.default_rng(request.seed), request.deadline)
    shares = (space.shared & space.free).any()
    if init == "greedy":
        return search_shared(search, q) if shares else search_in_blocks(search, q)
    if shares and len(some := enough(with_room_for(space, q), 16, 1, search.rng)):
        search = replace(search, space=space.fix(space.shared, some[0]))
    return search.from_random(q)
