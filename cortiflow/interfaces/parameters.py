"""The parameters of all methods, as a config file names them."""

from functools import cache
from typing import Any

from nipype.interfaces.base import traits

from cortiflow import interfaces
from cortiflow.errors import UsageError, suggestion
from cortiflow.settings import TUNABLE, Parameters


def tuned(method: str, parameters: Parameters | None, **inputs: Any) -> Any:
    """A method's interface, with the user's parameters for it."""
    return getattr(interfaces, TUNABLE[method])(**(parameters or {}).get(method, {}), **inputs)


def full_parameters(given: Parameters) -> dict[str, dict[str, Any]]:
    """Every parameter of every method: as given, once checked, or else its default."""
    full = {method: dict(_defaults(method)) for method in TUNABLE}
    for method, table in given.items():
        for name, value in table.items():
            full[method][name] = _checked(method, name, value)
    return {method: table for method, table in full.items() if table}


@cache
def _defaults(method: str) -> dict[str, Any]:
    return dict(tuned(method, None).parameters())


def _checked(method: str, name: str, value: Any) -> Any:
    if name not in (defaults := _defaults(method)):
        raise UsageError(f"[{method}] has no parameter {name}. {suggestion(name, defaults)}")
    inputs, kind = tuned(method, None).inputs, type(defaults[name])
    try:
        if isinstance(value, bool) != (kind is bool) or value != value:
            raise traits.TraitError
        setattr(inputs, name, value)
    except traits.TraitError:
        wanted = "true or false" if kind is bool else inputs.trait(name).full_info(inputs, name, value)
        raise UsageError(f"[{method}] {name} is {value!r}. It must be {wanted}.") from None
    return kind(value)
