"""How assumptions become rates. Pure JAX, like the engine."""
