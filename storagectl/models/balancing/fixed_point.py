"""Anderson's acceleration of a slowly converging iteration."""

import numpy as np

from storagectl.arrays import Floats

MEMORY = 12


class Accelerator:
    """Proposes the mix of recent iterates whose weighted residual is least."""

    def __init__(self, weights: Floats | float = 1.0) -> None:
        self._weights = weights
        self._images: list[Floats] = []
        self._residuals: list[Floats] = []

    def next(self, point: Floats, image: Floats) -> Floats:
        """Where to look after `point` was mapped to `image`."""
        residual = (self._weights * (image - point)).ravel()
        self._images = [*self._images[-MEMORY:], image]
        self._residuals = [*self._residuals[-MEMORY:], residual]
        if len(self._images) < 3:
            return image
        changes = residual - np.array(self._residuals[:-1])
        mix = np.linalg.lstsq(changes @ changes.T, changes @ residual, rcond=1e-10)[0]
        return image - np.tensordot(mix, image - np.array(self._images[:-1]), axes=1)
