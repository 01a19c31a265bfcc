"""Random streams that depend on what is simulated, and never on where or when."""

import hashlib
import json
import struct
import zlib
from dataclasses import dataclass

import numpy as np

BIT_GENERATOR = "SFC64"
MAX_SEED = 2**63 - 1


def digest(content: object) -> str:
    """128 bits, as hex, that stand for JSON content."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Streams:
    """The streams of one chunk. Each purpose has its own, so drawing for one never shifts another."""

    seed: int
    content: str  # digest of the data-generating settings
    chunk: int = 0

    def _words(self, purpose: str) -> list[int]:
        # With the index, always nine 32-bit words: SeedSequence takes [7] and [7, 0] for the same key.
        content = struct.unpack(">4I", bytes.fromhex(self.content[:32]))
        return [*divmod(self.seed, 2**32), *content, self.chunk, zlib.crc32(purpose.encode())]

    def generator(self, purpose: str, index: int = 0) -> np.random.Generator:
        words = np.array([*self._words(purpose), index], np.uint32)
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(words)))

    def first_integers(self, purpose: str, indices: range) -> list[int]:
        """``generator(purpose, index).integers(2**32)`` for each index, without building the generators.

        That would cost more than a small test does. These are the steps of SeedSequence, from where the
        index enters, and then of SFC64. NumPy guarantees that neither changes.
        """
        pool = np.random.SeedSequence(np.array(self._words(purpose), np.uint32)).pool[:, None]
        pool = 0xCA01F9DD * pool - 0x4973F715 * _hashed(
            np.array(indices, np.uint32), 0x43B0D7E5, 0x931E8875, 32, 4
        )
        pool ^= pool >> 16
        halves = _hashed(pool[[0, 1, 2, 3, 0, 1]], 0x8B51F9DD, 0x58F38DED, 0, 6).astype(np.uint64)
        a, b, c = halves[::2] | halves[1::2] << 32
        for counter in range(1, 14):
            output = a + b + counter
            a, b, c = b ^ b >> 11, 9 * c, (c << 24 | c >> 40) + output
        return output.astype(np.uint32).tolist()


def _hashed(words: np.ndarray, start: int, factor: int, first: int, count: int) -> np.ndarray:
    """A row for each of `count` uses of SeedSequence's hash, whose constant grows by `factor` at each."""
    constants = np.array([[start * factor ** (first + use) % 2**32] for use in range(count + 1)], np.uint32)
    hashed = (words ^ constants[:-1]) * constants[1:]
    return hashed ^ hashed >> 16


@dataclass(frozen=True)
class BatchStreams:
    """The `RandomSource` of a batch that starts at the replicate `first`."""

    streams: Streams
    first: int = 0

    def __call__(self, purpose: str, replicate: int) -> np.random.Generator:
        return self.streams.generator(purpose, self.first + replicate)

    def first_integers(self, purpose: str, count: int) -> list[int]:
        return self.streams.first_integers(purpose, range(self.first, self.first + count))


def chunk_size_for(values_per_replicate: int, budget: int, largest: int) -> int:
    """The largest round number of replicates, up to `largest`, within a budget of values."""
    sizes = (2000, 1000, 500, 250, 100, 50, 25, 10, 5, 2)
    return next((size for size in sizes if size <= largest and size * values_per_replicate <= budget), 1)
