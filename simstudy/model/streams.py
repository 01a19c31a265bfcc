"""Random streams that depend on what is simulated, and never on where or when."""

import hashlib
import json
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

    def generator(self, purpose: str, index: int = 0) -> np.random.Generator:
        # Always nine 32-bit words: SeedSequence takes [7] and [7, 0] for the same key.
        content = [int(self.content[start : start + 8], 16) for start in range(0, 32, 8)]
        words = [*divmod(self.seed, 2**32), *content, self.chunk, zlib.crc32(purpose.encode()), index]
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(np.array(words, np.uint32))))


def chunk_size_for(values_per_replicate: int, budget: int, largest: int) -> int:
    """The largest round number of replicates, up to `largest`, within a budget of values."""
    sizes = (2000, 1000, 500, 250, 100, 50, 25, 10, 5, 2)
    return next((size for size in sizes if size <= largest and size * values_per_replicate <= budget), 1)
