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

# How a region strays from the nation: in percent, percent, and per 1,000 inhabitants.
REGIONAL_PATHS = ("fertility", "mortality", "migration")
# The ages at which it may gain more or less than in all, per 1,000 of them.
REGIONAL_AGES = {"children": (0, 14), "young": (15, 29), "elderly": (60, OPEN_AGE)}

# The ways in which age and sex patterns can move from year to year, and the path of each.
PATTERNS = {
    **dict.fromkeys(["birth_timing", "birth_spread"], "tfr"),
    "mortality_slope": "e0_female",
    **dict.fromkeys(
        ["immigrant_age", "emigrant_age", "immigrant_sex", "emigrant_sex"], "net_migration"
    ),
    # Where only net migration is known: the young and the old, in exchange for those between.
    **dict.fromkeys(["child_exchange", "elderly_exchange"], "net_migration"),
}
# The schedules whose shape a fit can correct for good, by a curve through these ages.
SHAPES = ("fertility", "mortality_male", "mortality_female", "immigrants", "emigrants")
SHAPE_AGES = (0, 3, 10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80, 90, OPEN_AGE)
