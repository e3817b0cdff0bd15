"""Find `acausal.library` and `acausal.models` in a clone, where their folders lie beside this one.

An installed package has them inside. But Python started in a clone imports the clone, whatever is installed.
"""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder

_PACKAGE = os.path.dirname(os.path.abspath(__file__))
_SIBLINGS = ("acausal.library", "acausal.models")


class _SiblingFinder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [os.path.dirname(_PACKAGE)]) if name in _SIBLINGS else None


def add_sibling_packages() -> None:
    """Do nothing in an installed package."""
    if not os.path.isfile(os.path.join(_PACKAGE, "library", "__init__.py")):
        sys.meta_path.insert(0, _SiblingFinder())
