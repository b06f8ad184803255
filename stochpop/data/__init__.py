"""Tidy tables: reading, checking and summarising them."""
