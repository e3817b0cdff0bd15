"""Equation-based modelling and simulation of sewers and treatment plants.

The names in `__all__`, here and in the packages of `acausal.library`, are the public interface. They are listed in
`__init__.pyi`. Each loads on first use, so that `import acausal` waits for neither NumPy nor CasADi.
"""

import os
from importlib import import_module

from acausal import checkout, errors


def _homes() -> dict[str, str]:
    """The module of each public name. The package lazy_loader does the same, but these lines spare a dependency."""
    with open(os.path.join(os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as stub:
        imports = [line.split() for line in stub if line.startswith("from ")]
    return {name: module for _, module, _, name, *_ in imports}


_HOMES = _homes()
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"acausal has no '{name}'. {errors.suggestion(name, __all__)}")
    home = import_module(_HOMES[name])
    found = getattr(home, name) if hasattr(home, name) else import_module(f"{_HOMES[name]}.{name}")
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return __all__


checkout.add_sibling_packages()
