"""An additive kernel: the sum of one function of each variable, each a series of cosines.

It learns a variable's ripples and kinks from all results at once, however many variables there are.
The frequencies are grouped in octaves, and each octave's variance is a hyperparameter.
"""

import numpy as np

from askodemo.arrays import Floats

# Set by their cost. Many more terms than results could not be learned anyway.
_MOST_OCTAVES, _MOST_TERMS = 6, 768


def octave_count(dimension: int) -> int:
    return min(int(np.log2(_MOST_TERMS / max(dimension, 1) + 1)), _MOST_OCTAVES)


def cosines(x: Floats, octave: int) -> Floats:
    """Each row's terms cos(πkx), for 2^octave ≤ k < 2^(octave + 1), scaled to a variance of 1."""
    frequencies = np.pi * np.arange(2**octave, 2 ** (octave + 1), dtype=np.float32)
    # Single precision is several times quicker, and the kernel stays positive definite.
    terms = np.cos(x.astype(np.float32)[:, None] * frequencies[:, None]).reshape(len(x), -1)
    return np.multiply(terms, np.sqrt(2 / terms.shape[1]), dtype=float)
