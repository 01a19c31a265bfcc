"""How much is read. A cell costs about 80 bytes while a file is parsed."""

from simstudy.errors import input_error

MAX_BYTES = 400 * 2**20
MAX_CELLS = 30_000_000


def check_bytes(count: int, source: str) -> None:
    if count > MAX_BYTES:
        raise input_error(f"unpacked, the file is larger than the limit of {MAX_BYTES >> 20} MB.", source)


def check_cells(count: int, source: str) -> None:
    if count > MAX_CELLS:
        raise input_error(f"the table has more than the limit of {MAX_CELLS:,} cells.", source)
