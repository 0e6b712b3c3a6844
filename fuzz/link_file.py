"""Link files."""

from collections.abc import Iterator

from gnuradio.stbd.io.link_file import format_link, parse_link
from gnuradio.stbd.phy.config import LinkConfig


def parse(data: bytes) -> None:
    config = parse_link(data)
    assert parse_link(format_link(config)) == config


def seeds() -> Iterator[bytes]:
    plain = format_link(LinkConfig())
    yield plain
    yield plain.decode().replace("\n", "\r\n").encode("utf-16")
    yield plain.replace(b"version = 3", b"version = 1").replace(b'head = "short"', b"")
    yield format_link(LinkConfig(head="long", mcs="1024qam-5/6"))
    yield format_link(LinkConfig(users=6, schedule="fair", method="stmmse", mcs="16qam-3/4"))
