"""How a converter's counts are laid out in bytes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

ByteOrder = Literal["little", "big"]
PACKINGS = ("right", "left", "packed", "packed_nibbles")
CODINGS = ("offset_binary", "twos_complement", "sign_magnitude")
_WORD_TYPES = {
    (size, order): np.dtype(f"{mark}u{size}") for size in (1, 2, 4) for order, mark in (("little", "<"), ("big", ">"))
}


@dataclass(frozen=True, slots=True)
class SampleCoding:
    """`bits` of a word, at its `right` or `left` end, or two samples of 12 bits in three bytes.

    `packed` takes the three bytes as one number in the given byte order, the first sample at the end that comes first.
    `packed_nibbles` keeps eight bits of each sample in the outer bytes (the low eight if little-endian, else the high
    eight) and shares the middle byte, the first sample's nibble being the one that `packed` would put there.
    """

    bits: int = 12
    word_bytes: int = 2
    packing: str = "right"
    coding: str = "offset_binary"
    byte_order: ByteOrder = "little"

    @property
    def packed(self) -> bool:
        return self.packing.startswith("packed")

    @property
    def dtype(self) -> type[np.signedinteger[Any]]:
        return np.int16 if self.bits <= 16 else np.int32

    def size_of(self, count: int) -> int:
        """The bytes that `count` samples take."""
        return (count + 1) // 2 * 3 if self.packed else count * self.word_bytes

    def count_in(self, size_bytes: int) -> int:
        """The whole samples in so many bytes."""
        return size_bytes // 3 * 2 if self.packed else size_bytes // self.word_bytes

    def decode(self, data: bytes | memoryview) -> NDArray[Any]:
        """Counts, zero at rest, of all the whole samples in `data`."""
        codes = self.codes(data)
        codes = codes.view(np.int16) if codes.dtype == np.uint16 else codes.astype(self.dtype)
        spare = 8 * codes.itemsize - self.bits
        sign = 1 << (self.bits - 1)
        if self.coding == "twos_complement":
            counts = codes << spare >> spare  # Stray bits above the sample go, and its sign takes their place.
        elif self.coding == "sign_magnitude":
            counts = np.where(codes << spare < 0, -(codes & sign - 1), codes & sign - 1)
        elif spare:
            counts = codes & 2 * sign - 1
            counts -= sign
        else:
            counts = codes ^ -sign
        return np.asarray(counts)

    def encode(self, counts: NDArray[Any]) -> bytes:
        """The bytes of a run of counts; like a converter, this rounds and saturates."""
        half = 1 << (self.bits - 1)
        lowest = 1 - half if self.coding == "sign_magnitude" else -half
        codes = np.clip(np.rint(counts.astype(np.float64)), lowest, half - 1).astype(np.int64)
        if self.coding == "offset_binary":
            codes += half
        elif self.coding == "sign_magnitude":
            codes = np.where(codes < 0, half - codes, codes)
        if self.packed:
            return self._pack(codes & 0xFFF)
        shift = 8 * self.word_bytes - self.bits if self.packing == "left" else 0
        return self._bytes_of(codes << shift, self.word_bytes)

    def codes(self, data: bytes | memoryview) -> NDArray[Any]:
        """The unsigned words that hold the samples, any bits above them included."""
        if self.packed:
            return self._unpack(words(data, 3, self.byte_order))
        found = words(data, self.word_bytes, self.byte_order)
        return found >> (8 * self.word_bytes - self.bits) if self.packing == "left" else found

    def _unpack(self, triples: NDArray[Any]) -> NDArray[Any]:
        low, high = triples & 0xFFF, triples >> 12
        if self.byte_order == "little":
            pair = low, (high >> 4 | (high & 15) << 8) if self.packing == "packed_nibbles" else high
        else:
            pair = high, (low >> 8 | (low & 255) << 4) if self.packing == "packed_nibbles" else low
        return np.stack(pair, axis=1).ravel()

    def _pack(self, codes: NDArray[Any]) -> bytes:
        first, second = np.append(codes, np.zeros(len(codes) % 2, np.int64)).reshape(-1, 2).T
        little = self.byte_order == "little"
        if self.packing == "packed_nibbles":
            second = (second >> 8 | (second & 255) << 4) if little else (second >> 4 | (second & 15) << 8)
        return self._bytes_of(first | second << 12 if little else first << 12 | second, 3)

    def _bytes_of(self, values: NDArray[Any], size: int) -> bytes:
        columns = values.astype("<i8").view(np.uint8).reshape(-1, 8)[:, :size]
        return (columns if self.byte_order == "little" else columns[:, ::-1]).tobytes()


def words(data: bytes | memoryview, size: int, byte_order: ByteOrder) -> NDArray[Any]:
    """The whole unsigned words of 1 to 4 bytes in `data`."""
    count = len(data) // size
    if size != 3:
        return np.frombuffer(data, _WORD_TYPES[size, byte_order], count)
    columns = np.frombuffer(data, np.uint8, 3 * count).reshape(count, 3).astype(np.uint32)
    low, middle, high = columns.T if byte_order == "little" else columns.T[::-1]
    joined: NDArray[Any] = low | middle << 8 | high << 16
    return joined
