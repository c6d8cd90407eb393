"""What the quick fit minimises, with its gradient in closed form."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from scipy.linalg import lapack


@dataclass
class Loss:
    """Minus the log posterior of one output, per observation. The best constant mean is solved for."""

    X: ndarray
    y: ndarray
    known_noise: ndarray
    others: list[str]  # what follows the d length scales: "noise", "outputscale", or both
    prior_loc: ndarray
    prior_scale: ndarray
    mean: float = 0.0

    def __post_init__(self) -> None:
        self.X = self.X - self.X.mean(axis=0)

    def __call__(self, logs: ndarray) -> tuple[float, ndarray]:
        n, d = self.X.shape
        Z = self.X * np.exp(-logs[:d])
        half_norms = 0.5 * np.square(Z).sum(axis=1)
        kernel = Z @ Z.T
        kernel -= half_norms
        kernel -= half_norms[:, None]
        np.exp(kernel.clip(-100, 0, out=kernel), out=kernel)  # denormal numbers would be slow
        others = dict(zip(self.others, np.exp(logs[d:]), strict=True))
        noise = others.get("noise", 0.0)
        kernel *= others.get("outputscale", 1.0)
        gram = kernel + np.diag(self.known_noise + noise)
        root, failed = lapack.dpotrf(gram, lower=True, overwrite_a=True)
        if failed:
            return math.inf, np.zeros_like(logs)
        half_log_det = np.log(root.diagonal()).sum()
        triangle, _ = lapack.dpotri(root, lower=True, overwrite_c=True)
        inverse = triangle + triangle.T
        inverse.flat[:: n + 1] /= 2
        self.mean = float((inverse @ self.y).sum() / inverse.sum())
        alpha = inverse @ (self.y - self.mean)
        inverse -= np.outer(alpha, alpha)  # now twice the derivative with respect to the Gram matrix
        by_other = {"noise": 0.5 * noise * inverse.trace()}
        inverse *= kernel
        by_other["outputscale"] = 0.5 * inverse.sum()
        by_lengthscale = inverse.sum(axis=1) @ np.square(Z) - (Z * (inverse @ Z)).sum(axis=0)
        z = (logs - self.prior_loc) / self.prior_scale
        value = 0.5 * alpha @ (self.y - self.mean) + half_log_det + (0.5 * z**2 + logs).sum()
        gradient = np.append(by_lengthscale, [by_other[name] for name in others]) + z / self.prior_scale + 1
        return value / n, gradient / n
