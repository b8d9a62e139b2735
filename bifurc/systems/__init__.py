"""A `Model` made computable: its structure, its coordinates, its machine code and its flow."""
