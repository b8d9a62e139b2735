"""Self-contained HTML pages, with their scripts and styles."""
