"""The default model, whole: its kernel, priors, sampler and posterior."""

import sys

from botorch_mmbo import _tensors
from botorch_mmbo.models import encoding, kernel, latent, training

# A model that was saved with `torch.save` names its classes and their modules. Release 3640e23 used these names.
sys.modules["botorch_mmbo._tensor_checks"] = _tensors
sys.modules["botorch_mmbo.sampling.product"] = kernel
sys.modules["botorch_mmbo.sampling.latent"] = latent
vars(encoding)["Columns"] = encoding.KernelColumns
vars(training)["Outcome"] = training.OutcomeData
