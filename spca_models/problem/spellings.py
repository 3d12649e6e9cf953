"""Keeps a class's declared set in step with the single attributes that also spell it, such as `takes_solver`."""

import functools

from spca_models.errors import InputError, unknown_name


class Spelling:
    """Reads some members of the set: one as a flag, several as a set. Setting it overrides just those."""

    def __init__(self, declaration: str, *members: str) -> None:
        self.declaration, self.members = declaration, frozenset(members)

    def __get__(self, instance: object, owner: type) -> bool | frozenset[str]:
        found = self.members.intersection(getattr(owner, self.declaration))
        return found if len(self.members) > 1 else bool(found)


def declared(holder: object, base: type) -> frozenset[str]:
    """The set of a subclass of `base`, or of an instance, however and whenever it was spelt."""
    found: set[str] = set()
    for name, spelling in _spellings(base).items():
        if value := getattr(holder, name):
            found |= spelling.members.intersection(value) if len(spelling.members) > 1 else spelling.members
    return frozenset(found)


def reconcile(cls: type, base: type, declaration: str) -> None:
    """For a new subclass: its set replaces all that it inherits, and its own single attributes amend the set."""
    if declaration in vars(cls):
        given, spellings = vars(cls)[declaration], _spellings(base)
        known = [member for spelling in spellings.values() for member in spelling.members]
        if not isinstance(given, set | frozenset):
            raise InputError(f"{cls.__name__}.{declaration} must be a frozenset of names, not {given!r}.")
        if strangers := given.difference(known):
            raise unknown_name(f"name in {cls.__name__}.{declaration}:", min(strangers, key=str), known)
        for name in spellings.keys() - vars(cls).keys():
            setattr(cls, name, spellings[name])
    if (found := declared(cls, base)) != getattr(cls, declaration):
        setattr(cls, declaration, found)


@functools.cache
def _spellings(base: type) -> dict[str, Spelling]:
    return {name: item for name, item in vars(base).items() if isinstance(item, Spelling)}
