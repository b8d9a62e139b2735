"""Following one branch to its end, and recording what lies on it."""
