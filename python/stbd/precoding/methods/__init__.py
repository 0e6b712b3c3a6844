from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    joint: bool = False
    reverses_time: bool = False
    nulls_whole_block: bool = True


METHODS = {
    "tr": Method(reverses_time=True, nulls_whole_block=False),
    "trbd": Method(reverses_time=True),
    "ebd": Method(),
    "jpbd": Method(joint=True),
    "stzf": Method(nulls_whole_block=False),
    "stmmse": Method(nulls_whole_block=False),
}
