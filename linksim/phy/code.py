"""Feed-forward convolutional codes of rate 1/n, zero-terminated, with optional puncturing."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ConvCode:
    generators: str
    puncture: str | None = None

    @property
    def polynomials(self) -> tuple[int, ...]:
        """The generators as integers. Bit `constraint_length - 1` taps the newest input."""
        return tuple(int(word, 8) for word in self.generators.split())

    @property
    def constraint_length(self) -> int:
        return max(self.polynomials).bit_length()

    @property
    def mask(self) -> tuple[bool, ...]:
        """Which coded bits are sent, repeating from the start of the frame through its tail."""
        return tuple(mark == "1" for mark in self.puncture or "1" * len(self.polynomials))

    @property
    def rate(self) -> float:
        """Input bits per coded bit, the tail aside."""
        return len(self.mask) / len(self.polynomials) / sum(self.mask)

    def coded_bits(self, frame_bits: int) -> int:
        """How many bits are sent for a frame, tail included."""
        unpunctured = (frame_bits + self.constraint_length - 1) * len(self.polynomials)
        periods, rest = divmod(unpunctured, len(self.mask))
        return periods * sum(self.mask) + sum(self.mask[:rest])
