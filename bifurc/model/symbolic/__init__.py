"""A model's expressions in SymEngine: translation, evaluation and non-smooth operations."""
