"""The indicators that a projection reports, in the order of its tables."""

from stochpop.uncertainty.paths import PATHS

OF_PATHS = tuple(name for name, path in PATHS.items() if path.indicator is not None)
OF_COHORTS = ("cohort_e65_male", "cohort_e65_female")
# A region's follow from its other indicators. Older models may use these names for their own.
OF_BOTH_AND_COHORTS = ("e0", *OF_COHORTS)
# These happen during a year, and so have one year fewer than the stocks of each 1 January.
FLOW_INDICATORS = (
    *("births", "deaths", "immigration", "emigration", "net_migration", "net_moves"),
    *("tfr", "mean_age_at_childbearing", "e0_male", "e0_female", "e65_male", "e65_female"),
    *OF_BOTH_AND_COHORTS,
    *OF_PATHS,
)
INDICATORS = (
    *("population", "mean_age", "median_age", "share_65_plus", "ageing_index"),
    *("old_age_dependency", *FLOW_INDICATORS, "foreign_population", "share_foreign"),
)
OF_GROUPS = INDICATORS[-2:]
REGIONAL_INDICATORS = [x for x in INDICATORS if x not in (*OF_PATHS, *OF_BOTH_AND_COHORTS)]
