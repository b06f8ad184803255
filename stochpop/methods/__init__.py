"""Demographic methods: how assumptions become rates, and how they are fitted to data.

    from stochpop.methods import fertility, migration, mortality, paths, regional, smoothing, stable

Each module's `__all__` is public. Functions take arrays, lists or pandas values and return NumPy
in double precision. Those that turn parameters into rates also work under `jit`, `vmap` and
`grad`. The last axis of a schedule is single ages from 0, and men come before women. `[...]` stands
for any leading axes, or none. "INE 2007", "INE 2008", "Thesis" and "Calvet" are the four sources
that docs/methods.md lists.
"""
