"""Who may connect. The protocols have no authentication, so an address is all that can be asked of a peer."""

import ipaddress
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from scenarios.errors import Finding, InputError

LOOPBACK = "127.0.0.1"


class Access:
    """`allowed` holds addresses or networks. If it is empty, whoever reaches `host` may connect."""

    def __init__(self, host: str = LOOPBACK, allowed: Iterable[str] = (), most_connections: int = 8) -> None:
        try:
            self._address = ipaddress.ip_address(LOOPBACK if host == "localhost" else host)
        except ValueError:
            remedy = "Give the address of one of this machine's interfaces, such as 127.0.0.1."
            raise InputError(Finding("--host", f"'{host}' is not an IP address", remedy)) from None
        self.host, self._most, self._open = str(self._address), most_connections, 0
        self._allowed = [_network(text.strip()) for texts in allowed for text in texts.split(",")]

    @property
    def warning(self) -> str:
        if self._address.is_loopback:
            return ""
        who = (
            f"Whoever has or feigns an address in {', '.join(map(str, self._allowed))} can operate the run."
            if self._allowed
            else "Whoever reaches it can operate the run. Name the masters with --allow."
        )
        return f"{self.host} is not loopback, and these protocols have no authentication. {who}"

    @contextmanager
    def visit(self, peer: str) -> Iterator[bool]:
        """Whether a connection may stay. It counts against the limit while this lasts."""
        address = ipaddress.ip_address(peer)
        address = getattr(address, "ipv4_mapped", None) or address
        listed = not self._allowed or any(address in network for network in self._allowed)
        admitted = listed and self._open < self._most
        self._open += admitted
        try:
            yield admitted
        finally:
            self._open -= admitted


def _network(text: str) -> ipaddress.IPv4Network | ipaddress.IPv6Network:
    try:
        return ipaddress.ip_network(text)
    except ValueError as error:
        remedy = "Give an address such as 192.0.2.7, or a network such as 192.0.2.0/24."
        raise InputError(Finding("--allow", str(error), remedy)) from None
