"""The most that a data file may hold. docs/data-files.md lists the same figures."""

MAX_FILE_BYTES = 512 * 2**20  # as stored and as unpacked: some twenty million prices
MAX_LINE_BYTES = 2**20
MAX_COLUMNS = 16_384  # as many as a worksheet has
MAX_CELLS = 100_000_000
MAX_ZIP_MEMBERS = 1_000
MAX_WORKBOOK_CELLS = 10_000_000
MAX_WORKBOOK_MEMORY_BYTES = 2 * 2**30
MAX_WORKBOOK_SECONDS = 120

# Futures indices hold several times their value, so only a weight past these is remarked on, or refused.
UNUSUAL_WEIGHT, MAX_WEIGHT, MAX_TOTAL_WEIGHT = 3, 10, 50
