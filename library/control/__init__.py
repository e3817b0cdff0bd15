"""Controllers and switches."""

from acausal.library.control.switches import LevelSwitch

__all__ = ["LevelSwitch"]
