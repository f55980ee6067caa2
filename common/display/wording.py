"""Numbers as a person reads them."""

import math


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def rounded_up(value: float, digits: int = 4) -> float:
    step = math.pow(10, math.floor(math.log10(value)) - digits + 1)
    return math.ceil(value / step) * step
