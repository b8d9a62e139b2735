"""Checking a diagram against simulation, and saying what attracts where.

Continuation follows a branch exactly but sees nothing beside it; simulation finds whatever attracts
but follows nothing. Each checks the other, as in the global continuation of Datseris, Rossi and
Wagemakers (Chaos 33, 073151, 2023).
"""
