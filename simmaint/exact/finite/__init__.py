"""The optimality equations on finitely many states, and the methods that solve them."""
