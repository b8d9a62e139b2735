"""The search for witnesses and certificates. It is not trusted, and uses no checker code."""
