"""The section `[fertility]`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from stochpop.modelfile.fields import FROM_HISTORY, Factor, Points, Section, tables_among
from stochpop.modelfile.paths import YearlyPath

USUAL_MALE_SHARE = 0.5146  # of births


class ForeignFactor(Section):
    growth: float = Field(default=0.0125, gt=-0.1, lt=0.1)
    years: int = Field(default=30, ge=1, le=100)


class Fertility(Section):
    method: Literal[
        "schedules", "beta", "log-linear", "two-peaks", "generalised-logistic", "transition"
    ]
    tfr: YearlyPath | None = None
    male_share_of_births: float = Field(default=USUAL_MALE_SHARE, ge=0.4, le=0.6)
    schedules: str | None = None
    # beta
    mean_age: YearlyPath | None = None
    variance: float = Field(default=32.0, ge=4, le=100)
    from_last_observed: bool = False
    # What the methods that are fitted are fitted to.
    observed: str = FROM_HISTORY
    # log-linear
    years: int = Field(default=9, ge=3, le=100)
    time_start: float = Field(default=1, gt=0)
    joining: Literal["difference", "ratio"] = "difference"
    by_cohort: bool = False
    slopes_per_1000: dict[str, list[float]] | None = None
    foreign_factor: ForeignFactor | None = None
    # two-peaks and generalised-logistic
    curve: dict[str, Points] = {}
    scale: Factor = {0: 1.0}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for age in self.slopes_per_1000 or {}:
            if not (age.isdecimal() and 10 <= int(age) <= 60):
                raise ValueError(f"slopes_per_1000: {age!r} is not a mother's age")
        needs = {
            "schedules": ("schedules",),
            "transition": ("schedules", "tfr"),
            "beta": ("tfr", "mean_age"),
        }
        return self._check_needs(self.method, needs)

    def table_names(self) -> list[str]:
        return tables_among(self.tfr, self.schedules, self.mean_age, self.observed)
