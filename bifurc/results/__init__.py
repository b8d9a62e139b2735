"""The results of analyses as plain data, and their files."""
