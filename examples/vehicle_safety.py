"""Design a car's front structure for low mass, low deceleration and little intrusion, in batches of 8.

The problem is BoTorch's `VehicleSafety` (Liao et al., 2008): five panel thicknesses, in mm.
"""

import logging
import sys
from collections.abc import Mapping
from pathlib import Path

import torch
from ax.api.client import Client
from ax.api.configs import RangeParameterConfig
from botorch.test_functions.multi_objective import VehicleSafety

from botorch_mmbo.ax import mmbo_strategy, run_batches
from botorch_mmbo.plots import plot_front, plot_progress

BATCH_SIZE = 8
PROBLEM = VehicleSafety()
PANELS = [f"t{j}" for j in range(1, 6)]
OBJECTIVES = ["mass", "deceleration", "intrusion"]


def crash_test(design: Mapping[str, float]) -> dict[str, float]:
    outcomes = PROBLEM(torch.tensor([design[name] for name in PANELS], dtype=torch.float64))
    return dict(zip(OBJECTIVES, outcomes.tolist(), strict=True))


def main(path: str = "demo.html", num_batches: int = 6) -> None:
    client = Client()
    client.configure_experiment([RangeParameterConfig(name, (1.0, 3.0), "float") for name in PANELS])
    worst = [f"{name} <= {value}" for name, value in zip(OBJECTIVES, PROBLEM.ref_point.tolist(), strict=True)]
    client.configure_optimization(", ".join(f"-{name}" for name in OBJECTIVES), worst)
    client.set_generation_strategy(mmbo_strategy(batch_size=BATCH_SIZE, seed=0))

    volumes = run_batches(client, crash_test, num_batches)

    for batch, volume in enumerate(volumes, start=1):
        print(f"Batch {batch}: hypervolume {volume:.1f} ({volume / PROBLEM.max_hv:.1%} of the best known)")
    runs = client.summarize().set_index("trial_index")[PANELS + OBJECTIVES]
    front = runs.loc[[index for _, _, index, _ in client.get_pareto_frontier(use_model_predictions=False)]]
    print(f"\n{len(front)} Pareto designs:\n{front.sort_values('mass').round(3).to_string()}")
    designs = plot_front(runs[OBJECTIVES], dict.fromkeys(OBJECTIVES, "minimize"), reference_point=PROBLEM.ref_point)
    progress = plot_progress(volumes, range(BATCH_SIZE, len(runs) + 1, BATCH_SIZE))
    plots = designs.to_html(full_html=False) + progress.to_html(full_html=False, include_plotlyjs=False)
    Path(path).write_text(f"<!DOCTYPE html><meta charset=utf-8><h2>Vehicle crashworthiness</h2>{plots}", "utf-8")
    print(f"\nThe plots are in {path}")


if __name__ == "__main__":
    logging.getLogger("ax.api.client").setLevel(logging.WARNING)  # it logs every trial
    main(*sys.argv[1:2])
