"""Spain's provinces and communities: INE's codes, Eurostat's NUTS codes and their spellings."""

import re

from stochpop.data.reading.labels.text import words

# In the order of INE's codes. The three island provinces have no NUTS code of their own.
_PROVINCES = (
    "araba alava ES211|albacete ES421|alicante alacant ES521|almeria ES611|avila ES411|"
    "badajoz ES431|balears baleares balearic|barcelona ES511|burgos ES412|caceres ES432|"
    "cadiz ES612|castellon castello castellonplana ES522|ciudadreal ES422|cordoba ES613|"
    "coruna corunna ES111|cuenca ES423|girona gerona ES512|granada ES614|guadalajara ES424|"
    "gipuzkoa guipuzcoa ES212|huelva ES615|huesca ES241|jaen ES616|leon ES413|"
    "lleida lerida ES513|rioja logrono ES230|lugo ES112|madrid ES300|malaga ES617|murcia ES620|"
    "navarra nafarroa navarre ES220|ourense orense ES113|asturias oviedo ES120|palencia ES414|"
    "palmas|pontevedra ES114|salamanca ES415|santacruztenerife stacruztenerife sctenerife|"
    "cantabria santander ES130|segovia ES416|sevilla seville ES618|soria ES417|tarragona ES514|"
    "teruel ES242|toledo ES425|valencia ES523|valladolid ES418|bizkaia vizcaya biscay ES213|"
    "zamora ES419|zaragoza saragossa ES243|ceuta ES630|melilla ES640"
)
_COMMUNITIES = (
    "andalucia andalusia ES61|aragon ES24|asturias ES12|balears baleares balearic ES53|"
    "canarias canary ES70|cantabria ES13|castillaleon castillayleon castileleon ES41|"
    "castillamancha castillalamancha castilemancha ES42|cataluna catalunya catalonia ES51|"
    "valenciana valencian valencia ES52|extremadura ES43|galicia ES11|madrid ES30|murcia ES62|"
    "navarra nafarroa navarre ES22|paisvasco euskadi basquecountry ES21|rioja larioja ES23|"
    "ceuta ES63|melilla ES64"
)
_OF_COMMUNITY = re.compile(r"\b(comunidad|comunitat|community|com|c|principado|region|foral)\b")
_FILLER = re.compile(
    r"\b(de|del|la|las|a|y|and|of|the|illes|islas|islands|provincia|autonoma|ciudad(?! real))\b"
)


def _index(names: str, letter: str) -> dict[str, str]:
    spellings = enumerate(names.lower().split("|"), 1)
    return {name: f"{letter}{number:02}" for number, names in spellings for name in names.split()}


_BY_LETTER = {"P": _index(_PROVINCES, "P"), "C": _index(_COMMUNITIES, "C")}
CODES = {code for index in _BY_LETTER.values() for code in index.values()}
NUTS = {x: y.upper() for index in _BY_LETTER.values() for y, x in index.items() if y[-1].isdigit()}


def _named(name: str, index: dict[str, str]) -> str | None:
    """The one code that all parts of a name such as `Araba/Álava` agree on."""

    def key(part: str) -> str:
        return _FILLER.sub("", _OF_COMMUNITY.sub("", words(part))).replace(" ", "")

    codes = {index.get(key(part)) for part in re.split(r"[/(-]", name)}
    return index.get(key(name)) or (codes.pop() if len(codes) == 1 else None)


def candidates(label: str) -> list[str]:
    """The province, the community or both that a label can mean, the likelier first."""
    numbered = re.fullmatch(r"(\d\d?)\W+(\D.*)", label)
    name = numbered[2] if numbered else label
    found = [code for index in _BY_LETTER.values() if (code := _named(name, index))]
    if numbered:
        return [code for code in found if int(code[1:]) == int(numbered[1])]
    return found[::-1] if _OF_COMMUNITY.search(words(name)) else found
