"""MMBO, the paper's method: all q points are chosen together."""

import numpy as np
from numpy import ndarray

from botorch_mmbo.search.blocks import search_in_blocks
from botorch_mmbo.search.effort import default_effort
from botorch_mmbo.search.request import Request
from botorch_mmbo.search.rounds import Search
from botorch_mmbo.space.points import with_room_for


def choose_jointly(request: Request, init: str = "greedy") -> ndarray:
    space, q, landscape = request.space, request.q, request.landscape()
    effort = default_effort(q, len(request.acqf.ref_point), landscape.on_paths)
    rng = np.random.default_rng(request.seed)
    search = Search(landscape, with_room_for(space, q), space.at_home(request.observed), effort, rng, request.deadline)
    return search_in_blocks(search, q) if init == "greedy" else search.from_random(q)
