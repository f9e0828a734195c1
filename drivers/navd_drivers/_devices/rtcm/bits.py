"""Fields that are not aligned to bytes."""


class BitReader:
    def __init__(self, payload: bytes, at: int = 0) -> None:
        self._bits, self._left = int.from_bytes(payload), 8 * len(payload) - at

    def unsigned(self, size: int) -> int:
        self._left -= size
        if self._left < 0:
            raise ValueError("a message cut short")
        return self._bits >> self._left & ((1 << size) - 1)

    def signed(self, size: int) -> int:
        top = 1 << (size - 1)
        return (self.unsigned(size) ^ top) - top

    def measured(self, size: int, unit: float) -> float:
        """A signed quantity. Its most negative value means that there is none, and gives NaN."""
        value = self.signed(size)
        return float("nan") if value == -1 << (size - 1) else value * unit

    def members(self, size: int) -> list[int]:
        """The places, from 1, of a mask's set bits."""
        mask = self.unsigned(size)
        return [place for place in range(1, size + 1) if mask >> (size - place) & 1]
