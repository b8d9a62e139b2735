"""From the text of a model to checked expression trees. Nothing here evaluates user text."""
