"""How large a model may be. Each limit is far above real use and is checked before the work."""

FILE_BYTES = 16_000_000
EXPRESSION_CHARACTERS = 200_000
NESTING = 60  # brackets and calls inside one another, in one expression
STATES = 2_000
EXPANDED_TERMS = 1_000_000  # in all equations, once sums and definitions are written out
EXPANDED_DEPTH = 150
TABLE_ROWS = 20_000
FILE_FORMAT = 1
