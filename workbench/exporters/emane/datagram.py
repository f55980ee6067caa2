"""The sizes of EMANE's events. Each goes to one NEM in one UDP datagram, as protocol buffers.

All their fields have numbers under 16, so a field's tag is one byte.
"""

from dafee.common.errors import InputError

MAX_BYTES = 65_507
"""What UDP carries over IPv4."""
FLOAT_BYTES, DOUBLE_BYTES = 1 + 4, 1 + 8
_LENGTH_BYTES, _UUID_BYTES, _EVENT_ID = 2, 16, 105


def integer_bytes(*values: int) -> int:
    """Of a field for each value: its tag, and seven bits to a byte."""
    return sum(1 + max(1, -(-value.bit_length() // 7)) for value in values)


def nested_bytes(content_bytes: int) -> int:
    """Of a field that holds a message or a string: its tag, its length and its content."""
    return integer_bytes(content_bytes) + content_bytes


def datagram_bytes(event_bytes: int, nem: int, sequence_number: int) -> int:
    """An event in its envelope. The ids of all the events that we write are equally long."""
    addressed = integer_bytes(nem, _EVENT_ID) + nested_bytes(event_bytes)
    sender = nested_bytes(_UUID_BYTES) + integer_bytes(sequence_number)
    return _LENGTH_BYTES + sender + nested_bytes(nested_bytes(addressed))


def check_fit(what: str, size_bytes: int, remedy: str) -> None:
    if size_bytes > MAX_BYTES:
        raise InputError(
            f"EMANE sends {what} in one UDP datagram, which holds {MAX_BYTES:,} bytes, not "
            f"{size_bytes:,}; {remedy}"
        )
