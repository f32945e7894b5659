"""Named, independent random streams from one seed."""

import hashlib
import json

import numpy as np


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """A generator that depends on the seed and the names alone, in any process and in any order of calls."""
    key = json.dumps([int(seed), *map(str, names)]).encode()
    return np.random.default_rng(int.from_bytes(hashlib.blake2b(key, digest_size=16).digest()))
