"""MMBO, the paper's method: all q points are chosen together."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy import ndarray

from botorch_mmbo.search.effort import default_effort
from botorch_mmbo.search.request import Request
from botorch_mmbo.search.rounds import Search
from botorch_mmbo.search.shared import search_shared
from botorch_mmbo.space.points import starting_design


def choose_jointly(request: Request, init: str = "greedy") -> ndarray:
    space, q, landscape = request.space, request.q, request.landscape()
    effort = default_effort(q, len(request.acqf.ref_point), int(space.free.sum()), landscape.on_paths)
    search = Search(landscape, space, request.observed, effort, np.random.default_rng(request.seed), request.deadline)
    shares = (space.shared & space.free).any()
    if init == "greedy":
        return search_shared(search, q) if shares else search.from_greedy(q)
    design = starting_design(space, q, search.rng)
    if shares and len(design):
        search = replace(search, space=space.fix(space.shared, design[0]))
    return search.from_random(q)
