"""Random numbers that need no saving."""

import numpy as np

ASKS, ANSWERS, FIRST_POPULATION, STAGES = range(4)


class Streams:
    """Numbered, independent streams for one purpose. The seed and a number decide each."""

    def __init__(self, seed: int, purpose: int) -> None:
        self._bits = np.random.Philox(np.random.SeedSequence(seed, spawn_key=(purpose,)))
        self._state = self._bits.state
        self._generator = np.random.Generator(self._bits)

    def at(self, number: int) -> np.random.Generator:
        """The start of a stream. This ends the one handed out before."""
        self._state["state"]["counter"][2] = number
        self._bits.state = self._state
        return self._generator
