"""A second opinion from AUTO-07p, which is run as an outside program."""
