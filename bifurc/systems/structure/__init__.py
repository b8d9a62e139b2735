"""What the equations show before anything is solved: totals, signs and boundaries."""
