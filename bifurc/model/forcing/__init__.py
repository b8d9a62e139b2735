"""How a model depends on time: its period, its switching times and its limit."""
