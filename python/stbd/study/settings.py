"""What a study is asked to do."""

from dataclasses import dataclass

from .. import limits
from ..errors import BadInput

ANTENNAS = 8
EXPERIMENTS = (
    "interference",
    "region",
    "sum-rate",
    "ber",
    "qam",
    "users",
    "low-snr",
    "csi-error",
    "block-len",
    "papr",
    "dirty-paper",
    "regularised",
)


@dataclass(frozen=True)
class Settings:
    """A size left as None takes the value that the paper uses in each experiment.

    trials: the most channels for a point.
    bits: the bits behind each bit error rate, over all channels and users.
    precision: a point that may stop early does so once its margin is this share of its mean.
    quick: whether to thin out the costly sweeps.
    """

    experiments: tuple[str, ...] = EXPERIMENTS
    antennas: int | None = None
    users: int | None = None
    block_len: int | None = None
    redundancy: int = 1
    trials: int = 1000
    bits: int = 10**6
    precision: float = 0.01
    quick: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        for name, size, most in (
            ("antennas", self.antennas, limits.MAX_ANTENNAS),
            ("users", self.users, limits.MAX_USERS),
            ("the block length", self.block_len, limits.MAX_BLOCK_LEN),
            ("the redundancy", self.redundancy, limits.MAX_REDUNDANCY),
        ):
            if size is not None:
                limits.whole_number(name, size, 1, most)
        antennas, users = self.antennas or ANTENNAS, self.users or 2
        if users > antennas:
            raise BadInput(f"{users} users need at least {users} antennas, not {antennas}")
        limits.whole_number("trials", self.trials, 2, limits.MAX_STUDY_TRIALS)
        limits.whole_number("bits", self.bits, 1, self.trials * limits.MAX_STUDY_BITS_PER_TRIAL)
        limits.real_number("precision", self.precision, 0, 1)
        limits.whole_number("seed", self.seed, 0, 2**64 - 1)
