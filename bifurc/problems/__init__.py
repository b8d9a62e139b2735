"""Each kind of solution as a system of equations that can be continued."""
