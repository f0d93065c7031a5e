"""R's default random numbers.

R and numpy have the same Mersenne Twister. They differ in how a seed fills its state, and in how its 32-bit
words become integers and normal deviates.
"""

from typing import Any, Self

import numpy as np
from scipy import special

from smoothinfer._checks import check_choice, check_integer
from smoothinfer._storage import Stored
from smoothinfer._typing import Array

_STATE_WORDS = 624
_PIECE = 1 << 16  # words that stay in the cache


class Twister:
    """Gives R's draws, and consumes exactly the words that R would."""

    def __init__(self, key: Array, position: int, sample_kind: str) -> None:
        self.sample_kind = sample_kind
        self.bits = np.random.MT19937(0)
        self.bits.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": position}}

    def state(self) -> dict[str, Any]:
        inner = self.bits.state["state"]
        return {"key": inner["key"], "position": inner["pos"], "sample_kind": self.sample_kind}

    def uniforms(self, count: int) -> Array:
        """``runif(count)``, which is never 0."""
        return np.maximum(self.bits.random_raw(count), 0.5) / 2**32

    def normals(self, count: int) -> Array:
        """``rnorm(count)``: inversion, of a uniform that takes its first 27 bits from one word."""
        coarse, fine = self.uniforms(2 * count).reshape(count, 2).T
        return special.ndtri((np.floor(coarse * 2**27) + fine) / 2**27)

    def integers(self, bound: int, count: int) -> Array:
        """``sample.int(bound, count, replace = TRUE) - 1``."""
        if self.sample_kind == "rounding":
            return (bound * self.uniforms(count)).astype(np.uint32)
        found, filled = np.empty(count, dtype=np.uint32), 0
        while filled < count:
            candidates = self._candidates((bound - 1).bit_length(), min(count - filled, _PIECE))
            accepted = np.compress(candidates < bound, candidates)
            found[filled : filled + len(accepted)] = accepted
            filled += len(accepted)
        return found

    def _candidates(self, bits: int, count: int) -> Array:
        """Take the upper half of a word for each number, or of two words from 16 bits on."""
        halves = self.bits.random_raw(count * (1 + (bits >= 16))).astype(np.uint32) >> 16
        return (halves if bits < 16 else halves[::2] << 16 | halves[1::2]) & ((1 << bits) - 1)


class RRandom(Stored, kind="resampling.r_random"):
    """R's random numbers, for the `rng` of a bootstrap. R: ``set.seed(seed)``.

    The replicates are then those of ``car::Boot`` and ``boot::boot``, one for one. Like R's own generator, it
    moves on when used: a second bootstrap from the same object is R's second after one ``set.seed``.

    Parameters
    ----------
    seed : int
        What R's ``set.seed`` was given.
    sample_kind : {"rejection", "rounding"}
        R's ``sample.kind``. Choose ``"rounding"`` to repeat an analysis from before R 3.6.

    Examples
    --------
    >>> import smoothinfer as si
    >>> boot = si.bootstrap([1, 2, 4, 8, 16], sum, n_resamples=4, rng=si.RRandom(1))
    >>> boot.replicates["sum"].tolist()
    [39.0, 16.0, 21.0, 54.0]
    """

    def __init__(self, seed: int, *, sample_kind: str = "rejection") -> None:
        check_choice("sample_kind", sample_kind, ("rejection", "rounding"))
        self._seed = word = check_integer("seed", seed, 1 - 2**31, 2**31 - 1)
        # The state is the tail of a congruential sequence that starts at the seed.
        words = [word := (69069 * word + 1) % 2**32 for _ in range(51 + _STATE_WORDS)]
        self._twister = Twister(np.array(words[-_STATE_WORDS:], dtype=np.uint32), _STATE_WORDS, sample_kind)

    def _state(self) -> dict[str, Any]:
        return {"seed": self._seed, "twister": self._twister.state()}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> Self:
        generator = cls(state["seed"])
        generator._twister = Twister(**state["twister"])
        return generator

    def __repr__(self) -> str:
        kind = self._twister.sample_kind
        return f"RRandom({self._seed}{'' if kind == 'rejection' else f', sample_kind={kind!r}'})"
