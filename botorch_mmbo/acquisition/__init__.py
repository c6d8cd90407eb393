"""Expected hypervolume improvement minus regret."""

from botorch_mmbo.acquisition import input_constructor as _input_constructor  # noqa: F401  (registers qEHIR)
