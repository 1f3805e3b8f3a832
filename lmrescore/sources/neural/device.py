"""The choice of the device on which neural LMs run."""

import torch


def best_device() -> torch.device:
    """Return the GPU if torch finds one, and otherwise the CPU."""
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")
