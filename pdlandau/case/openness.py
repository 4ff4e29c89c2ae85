"""The rules of an open plasma: what may vary in time, what fuses, and which schemes can follow."""

import re
from collections.abc import Iterable

from pdlandau.case.source import Fusion
from pdlandau.case.species import Member
from pdlandau.collision.scheme import FIXED
from pdlandau.keys.expression import Expression
from pdlandau.keys.table import KeyFault
from pdlandau.keys.text import match_name, suggest
from pdlandau.keys.timeline import TIME, Clock
from pdlandau.plasma.fusion import Reaction, find_reaction

_RESERVED = (TIME, "pi", "e", "auto")
_VARYING_KEYS = re.compile(r"plasma\.(electric_field|coulomb_log)|collision\.strength|terms\..*")
_VARYING_OF_SPECIES = re.compile(r"source(\[\d+])?\.rate|\w+_loss_time|(cyclotron_)?power")


def check_signal_names(signals: Iterable[str], inputs: Iterable[str]) -> None:
    taken = [*_RESERVED, *inputs]
    for name in signals:
        if not name.isidentifier():
            raise KeyFault(f"signals.{name}", "an expression cannot name it. Use letters and _.")
        if any(name.casefold() == other.casefold() for other in taken):
            raise KeyFault(f"signals.{name}", "that name has a meaning already. Choose another.")
        taken.append(name)


def _may_vary(key: str, members: list[Member]) -> bool:
    for member in members:
        if member.prefix and key.startswith(member.prefix):
            own = key.removeprefix(member.prefix)
            if _VARYING_OF_SPECIES.fullmatch(own):
                return True
            if member.model == FIXED and own.startswith("initial."):
                return True
    return bool(_VARYING_KEYS.fullmatch(key))


def refuse_time_in_constants(
    expressions: Iterable[tuple[str, Expression]], clock: Clock, members: list[Member]
) -> None:
    for key, expression in expressions:
        if (names := clock.names_in(expression)) and not _may_vary(key, members):
            raise KeyFault(
                key,
                f"it cannot change during a run, but {expression} uses '{names[0]}'. That may "
                "stand in the field, the Coulomb logarithm or strength, a bath's datum, a rate, a "
                "loss time and a power.",
            )


def reaction_of(
    key: str, fusion: Fusion, product: Member, members: list[Member]
) -> tuple[Reaction, list[int]]:
    """The reaction of a fusion source, and its two fuels' places among the species."""
    names = [member.name for member in members]
    places = []
    for name in fusion.of:
        if (known := match_name(name, names)) is None:
            raise KeyFault(f"{key}.of", f"there is no species '{name}'. {suggest(name, names)}")
        places.append(names.index(known))
    first, second = (members[place].nucleus for place in places)
    try:
        return find_reaction(first, second, product.nucleus), places
    except ValueError as error:
        raise KeyFault(f"{key}.of", str(error)) from None


def check_sources(members: list[Member], is_plasma: bool) -> None:
    for member in members:
        for key, source in member.sources.items():
            if not isinstance(source.datum, Fusion):
                continue
            if not is_plasma:
                raise KeyFault(f"{member.prefix}{key}.kind", "fusion needs [plasma]. Add it.")
            reaction_of(member.prefix + key, source.datum, member, members)
