"""Labels of sex."""

from collections.abc import Sequence

from stochpop.data.reading.labels.text import is_total, words

_NAMES = {
    "male": "male males men man boy boys hombre hombres varon varones masculino masculina ninos "
    "homes hom h v",
    "female": "female females women woman girl girls mujer mujeres femenino femenina ninas "
    "dones muj f w",
}
_SEX = {name: sex for sex, names in _NAMES.items() for name in names.split()}


def sex_of_word(word: str) -> str | None:
    """The sex that a word names. Single letters need `parse_sexes`."""
    return _SEX.get(word) if len(word) > 1 else None


def parse_sexes(labels: Sequence[str], column: str = "") -> list[str | None]:
    """The sex of each label. `M` is male beside `F`, and mujer beside `H` or `V`."""
    keys = [words(label) for label in labels]
    beside = {_SEX[key] for key in keys if key in _SEX and len(key) == 1}
    if beside == {"male"}:
        m: str | None = "female"
    elif beside == {"female"} or (not beside and "sexo" not in words(column)):
        m = "male"
    else:
        m = None
    return [
        m if key == "m" else "total" if not key or is_total(key) else _SEX.get(key) for key in keys
    ]
