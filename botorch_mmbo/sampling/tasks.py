"""The column of a `MultiTaskGP`'s inputs that names the task. A caller may give it or leave it out."""

from dataclasses import dataclass
from typing import Self

import torch
from botorch.models import MultiTaskGP
from torch import Tensor


@dataclass(frozen=True)
class TaskColumn:
    index: int
    tasks: list[int]  # sorted
    output_tasks: list[int]  # the model's outputs where the column is left out

    @classmethod
    def of(cls, model: MultiTaskGP) -> Self:
        return cls(model._task_feature, sorted(model._expected_task_values), list(model._output_tasks))

    def insert(self, X: Tensor) -> Tensor:
        """Any task will do, since paths give the values of all tasks at once."""
        column = X.new_full((*X.shape[:-1], 1), self.tasks[0])
        return torch.cat([X[..., : self.index], column, X[..., self.index :]], dim=-1)

    def pick(self, values: Tensor, X: Tensor | None) -> Tensor:
        """From `... x tasks` values, the task that each point of `X` names, or without `X` the output tasks."""
        if X is None:
            columns = [self.tasks.index(task) for task in self.output_tasks]
            return values if self.output_tasks == self.tasks else values[..., columns]
        is_named = X[..., self.index, None].long() == torch.tensor(self.tasks, device=X.device)
        if not is_named.any(dim=-1).all():
            raise ValueError(f"Column {self.index} of `X` must name one of the model's tasks, {self.tasks}.")
        return (values * is_named).sum(dim=-1, keepdim=True)
