"""Dense and sparse linear algebra with little overhead for small matrices."""
