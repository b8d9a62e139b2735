"""Tables and lines of text for the terminal, for notebooks and for CSV files."""
