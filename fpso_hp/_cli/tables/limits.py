"""The limits of a data file. They keep the reader within 2 GB of memory."""

MAX_BYTES = 200_000_000
MAX_LINES = 2**20  # the height of a spreadsheet: a million rows, with room for other lines
MAX_LINE_BYTES = 1_000_000  # room for 20,000 columns of long numbers
MAX_COLUMNS = 50_000  # three times the width of a spreadsheet
MAX_NUMBER_LENGTH = 20_000  # as long as a formula
MAX_HEADER_LINE = 10_000


def require_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"it must have at most {limit:,} {what}")
