"""Writes the example flowgraphs at any size. Those in examples/ have 4 antennas and 2 users."""

from collections.abc import Callable

from ..phy.config import LinkConfig
from . import links
from .block_by_block import block_by_block
from .drawing import Drawing
from .paper import paper
from .stock_channels import stock_channels

RECIPES: dict[str, Callable[[int, int], Drawing]] = {
    recipe.__name__: recipe
    for recipe in (
        *(links.loopback, links.video, links.moving_users, links.measured_channel, links.udp),
        *(block_by_block, paper, stock_channels),
    )
}
DEFAULT_SIZE = LinkConfig.antennas, LinkConfig.users


def example(name: str, antennas: int, users: int) -> str:
    """The text of a .grc file. Raises BadInput if no link has that size."""
    LinkConfig(antennas, users)
    return RECIPES[name](antennas, users).text()
