"""Draws through the engine, and the tables made of them."""
