"""Tables of 16-bit words: numbers shortened to fit them, and the tables packed into bytes.

A short is the upper half of a float32, so it has all of that range and 7 bits of mantissa.
"""

import zlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raytracer.compiled import inline
from tapestry.geometry.arrays import Floats32, signed

Words = NDArray[np.uint16]

NORMAL_SHIFT = 3.0  # puts a normal's components between 2 and 4, where shorts are evenly spaced


def rounded(values: ArrayLike, bits: ArrayLike) -> Floats32:
    """Keep so many bits of the mantissa. The zeros after them take no room in a file."""
    dropped = (23 - np.asarray(bits)).astype(np.uint32)
    words = np.asarray(values, np.float32).view(np.uint32) + (np.uint32(1) << dropped >> 1)
    words &= np.uint32(0xFFFFFFFF) << dropped
    return words.view(np.float32)


@inline
def rounded_word(value: float, bits: int) -> int:
    """`rounded` for a kernel: return the bits of the float32."""
    word, dropped = signed(np.float32(value).view(np.uint32)), 23 - bits
    return (word + (1 << dropped >> 1)) >> dropped << dropped


def shortened(values: ArrayLike, bits: ArrayLike = 7) -> Words:
    return (rounded(values, bits).view(np.uint32) >> 16).astype(np.uint16)


def widened(shorts: Words) -> Floats32:
    return (shorts.astype(np.uint32) << 16).view(np.float32)


def deflated(table: Words) -> bytes:
    """Pack the steps from row to row, which are small where neighbours follow one another."""
    columns = np.ascontiguousarray(table.T).view(np.int16)
    steps = np.diff(columns, axis=1, prepend=np.int16(0))
    folded = (steps << 1) ^ (steps >> 15)  # 0, −1, 1, −2 … become 0, 1, 2, 3 …
    packer = zlib.compressobj(1, strategy=zlib.Z_RLE)
    planes = folded.astype(np.uint8), (folded >> 8).astype(np.uint8)
    return b"".join(packer.compress(plane.data) for plane in planes) + packer.flush()


def inflated(data: bytes, rows: int, columns: int) -> Words:
    size, unpacker = 2 * rows * columns, zlib.decompressobj()
    try:
        planes = unpacker.decompress(data, size + 1)
    except zlib.error:
        planes = b""
    if len(planes) != size or not unpacker.eof:
        raise ValueError("a packed table is not whole")
    low, high = np.frombuffer(planes, np.uint8).reshape(2, columns, rows)
    table = np.zeros((columns, rows), np.uint16)
    for column in range(columns):
        if low[column].any() or high[column].any():
            folded = high[column].astype(np.uint16) << 8 | low[column]
            np.cumsum((folded >> 1) ^ -(folded & 1), out=table[column])
    return table.T
