"""How much of a province's volatility lasts from one decade to the next: `pooling.LASTING`.

python benchmarks/lasting_volatility.py MOVES POPULATION

The tables are of moves between provinces and of their populations. No year after 2007 is used.
"""

import sys

import numpy as np

import stochpop

moves, people = (stochpop.read(path) for path in sys.argv[1:3])
people = people.groupby(["year", "region"])["value"].sum().unstack()
into, out = (moves.groupby(["year", x])["value"].sum().unstack() for x in ("region", "origin"))
changes = (1000 * (into - out) / people).loc[1988:2007, into.columns].diff()
size = np.log(people.loc[1998, into.columns])
beyond_size = []
for years in (slice(1989, 1997), slice(1998, 2007)):
    volatility = np.log(changes.loc[years].std())
    slope, level = np.polyfit(size, volatility, 1)
    beyond_size.append(volatility - level - slope * size)
    print(f"{years.start}-{years.stop}: log volatility has a slope of {slope:.2f} in log size")
print(f"Correlation of the rest between the decades: {beyond_size[0].corr(beyond_size[1]):.2f}")
