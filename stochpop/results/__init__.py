"""The outcome of a projection: its tables, its scores and its result folder."""
