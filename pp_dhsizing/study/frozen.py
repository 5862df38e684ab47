"""Tables of settings that cannot be changed in place."""

from typing import Any, NoReturn

from pydantic import BaseModel


class FrozenDict(dict[str, Any]):
    """A dict, so that pydantic, JSON and pickle take it as one."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("A study cannot be changed. Make a changed copy with study.updated(...).")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def freeze_tables(section: BaseModel) -> None:
    """Make each dict in the section, and in the sections inside it, a `FrozenDict`."""
    for name, value in section.__dict__.items():
        items = value if isinstance(value, tuple) else [value]
        if isinstance(value, dict):
            section.__dict__[name], items = FrozenDict(value), list(value.values())
        for item in items:
            if isinstance(item, BaseModel):
                freeze_tables(item)
