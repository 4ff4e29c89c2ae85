"""The mass and charge of a particle that is named as PlasmaPy names it.

Light particles have their CODATA masses, from SciPy. Other ions have their atom's mass, from
periodictable, less that of the missing electrons.
"""

import difflib
import itertools
import re
from typing import Any, NamedTuple


class Particle(NamedTuple):
    mass: float  # In atomic mass units.
    charge: int  # In e.


class Nuclide(NamedTuple):
    symbol: str
    mass_number: int  # 0 is the element's natural mixture.


# Each one's name in CODATA, its charge, and its spellings.
_LIGHT = [
    ("electron", -1, ("e-", "e", "electron", "beta-", "β-", "antipositron")),
    ("electron", 1, ("e+", "positron", "beta+", "β+", "antielectron")),
    ("proton", 1, ("p+", "p", "proton", "H-1 1+")),
    ("proton", -1, ("p-", "antiproton")),
    ("neutron", 0, ("n", "neutron", "n-1", "n⁰", "antineutron")),
    ("muon", -1, ("mu-", "muon", "muon-", "μ-")),
    ("muon", 1, ("mu+", "antimuon", "muon+", "μ+")),
    ("tau", -1, ("tau-", "tau", "tau particle", "τ", "τ-")),
    ("tau", 1, ("tau+", "antitau", "τ+")),
    ("deuteron", 1, ("D+", "deuteron", "H-2 1+")),
    ("triton", 1, ("T+", "triton", "H-3 1+")),
    ("helion", 2, ("He-3 2+", "helion")),
    ("alpha particle", 2, ("alpha", "α", "He-4 2+")),
]
_SPELLINGS = {spelling: (name, charge) for name, charge, each in _LIGHT for spelling in each}
_NUCLEI = {
    "proton": Nuclide("H", 1),
    "deuteron": Nuclide("H", 2),
    "triton": Nuclide("H", 3),
    "helion": Nuclide("He", 3),
    "alpha particle": Nuclide("He", 4),
}
_HYDROGENS = {"p": 1, "protium": 1, "D": 2, "deuterium": 2, "T": 3, "tritium": 3}
_BRITISH = {"aluminium": "Al", "caesium": "Cs", "sulphur": "S"}
_SIGNS = str.maketrans("\N{MINUS SIGN}⁻⁺", "--+")
_SHORTEST_WORD = 3  # Shorter names are symbols, whose letter case matters: n is not N.
_ROMAN_DIGITS = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100}
_ION = re.compile(
    r"(?P<element>[A-Za-z]+)(?:-(?P<isotope>\d{1,3}))?"
    r"(?:\s+(?P<count>\d{1,3})(?P<sign>[+-])"  # Fe 17+
    r"|\s+(?P<leading_sign>[+-])(?P<trailing_count>\d{1,3})"  # Fe +17
    r"|\s+(?P<roman>(?=.)C?(?:XC|XL|L?X{0,3})(?:IX|IV|V?I{0,3}))"  # Fe XVIII
    r"|\s*(?P<signs>\++|-+))?"  # Fe+++
)


def _folded(word: str) -> str:
    is_word = len(word.rstrip("-0123456789")) > 1 and len(word) >= _SHORTEST_WORD
    return word.lower() if is_word else word


def _light(spelling: str) -> Particle:
    from scipy.constants import value

    name, charge = _SPELLINGS[spelling]
    return Particle(float(value(f"{name} mass in u")), charge)


def _elements() -> dict[str, Any]:
    """By symbol and by name."""
    import periodictable  # Only a case that names a heavier ion pays for it.

    elements = [each for each in periodictable.elements if each.number]
    known = {key: each for each in elements for key in (each.symbol, each.name)}
    return known | {name: known[symbol] for name, symbol in _BRITISH.items()}


def _from_roman(numeral: str) -> int:
    digits = [_ROMAN_DIGITS[each] for each in numeral]
    pairs = itertools.pairwise([*digits, 0])
    return sum(-digit if digit < following else digit for digit, following in pairs)


def _charge(ion: re.Match[str]) -> int | None:
    if signs := ion["signs"]:
        return len(signs) if signs[0] == "+" else -len(signs)
    if ion["count"]:
        return int(ion["sign"] + ion["count"])
    if ion["trailing_count"]:
        return int(ion["leading_sign"] + ion["trailing_count"])
    if ion["roman"]:
        return _from_roman(ion["roman"]) - 1  # Spectroscopists count the neutral atom as I.
    return None


def _unknown(name: str) -> ValueError:
    nuclei = [f"{key} {each.number}+" for key, each in _elements().items()]
    known = {each.casefold(): each for each in [*nuclei, *_SPELLINGS]}
    near = difflib.get_close_matches(name.casefold(), known, n=3, cutoff=0.5)
    nearest = f"The nearest are {', '.join(repr(known[each]) for each in near)}. " if near else ""
    return ValueError(
        f"{name!r} is not a known particle. {nearest}Write it like 'e-', 'p+', 'D+', 'alpha' or "
        "'C-12 6+', or give a mass and a charge."
    )


def _ion(name: str) -> tuple[Nuclide, int]:
    """Its nuclide and its charge."""
    ion = _ION.fullmatch(name)
    if not ion:
        raise _unknown(name)
    symbol = _folded(ion["element"])
    isotope = int(ion["isotope"] or 0)
    if symbol in _HYDROGENS and not isotope:
        isotope = _HYDROGENS[symbol]
        symbol = "H"
    element = _elements().get(symbol)
    if element is None:
        raise _unknown(name)

    charge = _charge(ion)
    if charge is None or abs(charge) > element.number:
        fault = "has no charge" if charge is None else "has more charge than its nucleus"
        bare = name[: ion.end("isotope" if ion["isotope"] else "element")]
        ionized = f"{bare}+" if element.number == 1 else f"{bare} {element.number}+"
        raise ValueError(f"{name!r} {fault}. Fully ionized, it is {ionized!r}.")
    if isotope and isotope not in element.isotopes:
        nearest = min(element.isotopes, key=lambda each: abs(each - isotope))
        raise ValueError(
            f"{element.name} has no isotope {isotope}. The nearest is {element.symbol}-{nearest}."
        )
    return Nuclide(element.symbol, isotope), charge


def _plain(name: str) -> str:
    """As ``_SPELLINGS`` has it, if it does."""
    plain = name.translate(_SIGNS).strip()
    folded = re.sub("^anti[-_]+", "anti", _folded(plain))
    return folded if folded in _SPELLINGS else plain


def look_up(name: str) -> Particle:
    """An unknown name raises ValueError, with the nearest known ones."""
    plain = _plain(name)
    if plain in _SPELLINGS:
        return _light(plain)
    (symbol, isotope), charge = _ion(plain)
    if (spelling := f"{symbol}-{isotope} {charge}+") in _SPELLINGS:
        return _light(spelling)
    element = _elements()[symbol]
    atom = element[isotope] if isotope else element
    return Particle(float(atom.mass) - charge * _light("e-").mass, charge)


def nuclide_of(name: str) -> Nuclide | None:
    """That of an ion in any charge state. A lepton, a neutron and an antiproton have none."""
    plain = _plain(name)
    if plain not in _SPELLINGS:
        return _ion(plain)[0]
    particle, charge = _SPELLINGS[plain]
    return _NUCLEI.get(particle) if charge > 0 else None
