"""How much we read, in any format."""

from pybamm_cvm._errors import InputError

MOST_BYTES = 4 * 2**30
MOST_ROWS = 20_000_000
HEADER_WITHIN = 2000  # lines from the top


def check_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"It has more than {MOST_ROWS:,} rows. Split or thin it.")


def check_bytes(size: int, verb: str = "is larger than") -> None:
    if size > MOST_BYTES:
        raise InputError(f"It {verb} {MOST_BYTES >> 30} GB. Split or thin it.")


def check_unpacked(size: int) -> None:
    check_bytes(size, "unpacks to over")
