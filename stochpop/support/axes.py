"""The axes of stochpop's arrays, named once.

Arrays end in `[sex, age]` or `[sex, cohort]`. Any axes in front (draws, regions, places of
birth) are carried along. A cohort is named by its age on 31 December: cohort 0 is born during
the year, and the last holds everyone who ends the year in the open age group.
"""

SEXES = ("male", "female")
MALE, FEMALE = 0, 1

# By place of birth or by nationality, in the models that tell them apart.
GROUPS = ("native", "foreign")

# Models have single ages up to this open group. The engine itself takes any number of ages.
OPEN_AGE = 100
AGE_LABELS = (*(str(age) for age in range(OPEN_AGE)), f"{OPEN_AGE}+")

# The yearly series that carry the uncertainty.
PATHS = ("tfr", "e0_male", "e0_female", "net_migration", "turnover")
TFR, E0_MALE, E0_FEMALE, NET_MIGRATION, TURNOVER = range(len(PATHS))
E0 = slice(E0_MALE, E0_FEMALE + 1)

# Those in which a region strays from the nation: percent, percent, and per 1,000 inhabitants.
REGIONAL_PATHS = ("fertility", "mortality", "migration")

# The ways in which age and sex patterns can move from year to year.
PATTERNS = (
    "birth_timing",
    "birth_spread",
    "mortality_slope",
    "immigrant_age",
    "emigrant_age",
    "immigrant_sex",
    "emigrant_sex",
)
# The schedules whose shape a fit can correct for good, by a curve through these ages.
SHAPES = ("fertility", "mortality_male", "mortality_female", "immigrants", "emigrants")
SHAPE_AGES = (0, 3, 10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80, 90, OPEN_AGE)

# Stocks are at 1 January, and so have one year more than what happens during a year.
STOCK_INDICATORS = (
    "population",
    "mean_age",
    "median_age",
    "share_65_plus",
    "ageing_index",
    "old_age_dependency",
)
FLOW_INDICATORS = (
    "births",
    "deaths",
    "immigration",
    "emigration",
    "net_migration",
    "net_moves",
    "tfr",
    "mean_age_at_childbearing",
    "e0_male",
    "e0_female",
    "e65_male",
    "e65_female",
)
INDICATORS = (*STOCK_INDICATORS, *FLOW_INDICATORS, "foreign_population", "share_foreign")
