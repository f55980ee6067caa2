"""Network addresses, without loading ZeroMQ."""

from socket import AF_INET6, getaddrinfo


def needs_ipv6(host: str) -> bool:
    """Whether an address, or a name, is only of IPv6."""
    try:
        found = getaddrinfo(host.strip("[]"), None)
    except (OSError, UnicodeError):
        return False
    return all(family == AF_INET6 for family, *_ in found)
