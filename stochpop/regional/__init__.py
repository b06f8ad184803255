"""Multiregional models: the regions' tables, their central scenario, their uncertainty, draws."""
