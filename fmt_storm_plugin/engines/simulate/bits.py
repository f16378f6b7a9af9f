"""Compiled: sets of small numbers, as arrays of 64 bits."""

from numba import uint64

from ...runtime.compiled import inlined, trailing_zeros
from .records import NONE, Array


@inlined
def put(words: Array, number: int, is_member: bool) -> int:
    """Gives the change in the number of members."""
    word = number >> 6
    bit = uint64(1) << uint64(number & 63)
    if ((words[word] & bit) != 0) == is_member:
        return 0
    words[word] ^= bit
    return 1 if is_member else -1


@inlined
def next_member(words: Array, first: int) -> int:
    """The least from `first` on, or `NONE`."""
    word = first >> 6
    bits = words[word] >> uint64(first & 63) << uint64(first & 63)
    while not bits and word + 1 < len(words):
        word += 1
        bits = words[word]
    return 64 * word + trailing_zeros(bits) if bits else NONE
