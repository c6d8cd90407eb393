"""An evaluation that reports its progress. Workers import this, so it needs neither Ax nor torch."""

import time

STEPS = 60


def climb(parameters):
    """A poor trial is slow, so that the verdict has time to arrive."""
    for step in (1, 2, *range(3, STEPS if parameters["x0"] < 0.5 else 3), STEPS):
        time.sleep(0.2 * (step > 2))
        yield step, {"gain": parameters["x0"], "cost": parameters["x1"]}
