"""Limits on what is read. They lie well above real use, and are checked before memory is spent."""

FILE_BYTES = 256 * 2**20
UNPACKED_BYTES = 512 * 2**20
ROWS = 5_000_000
COLUMNS = 2_000
CELLS = 50_000_000
SHEET_CELLS = 15_000_000
CELL_LENGTH = 32_767  # Excel's own
LINE_LENGTH = 1_000_000
NAME_LENGTH = 200
