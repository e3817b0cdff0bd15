"""Notes on the objects for which our sewers differ from SWMM's on purpose."""

from acausal.library.swmm.conveyance import lengthening
from acausal.library.swmm.layout import Layout, Route, Site
from acausal.library.swmm.storage import StorageProfile

_MOST_NAMED = 5


def remark_on_sewers(layout: Layout) -> None:
    """Add one note for each kind of difference that the file has."""
    if not layout.options.dynamic:
        return
    routes = list(layout.routes.values())
    pumps = [route for route in routes if route.line.section == "PUMPS"]
    throttled = {line.words[2].upper() for line in layout.file["CONTROLS"] if _sets_a_setting(line.words)}
    _note(
        layout,
        [pump for pump in pumps if _is_sealed(pump.ends[1].site, layout)],
        "the surge when a pump starts or stops on a rising main is damped here, and in SWMM it changes with the "
        "routing step. So the highest heads, and the times of later starts, differ.",
    )
    _note(
        layout,
        [pump for pump in pumps if not pump.line.has(3) and pump.name.upper() in throttled],
        "while its node floods, an ideal pump at a setting under 1 passes up to 5 % less than in SWMM, whose "
        "iteration stops early there.",
    )
    _note(
        layout,
        [route for route in routes if lengthening(route, layout) > 1],
        "LENGTHENING_STEP adds to what a short conduit stores, as in SWMM. The solver here does not need it.",
    )
    _note(
        layout,
        [site for site in layout.sites.values() if _ponds_in_its_conduits(site, layout)],
        "the conduits add more surface to the pond than its own area, as in SWMM. That water is in our balance, "
        "and SWMM reports it as lost.",
    )


def _sets_a_setting(words: list[str]) -> bool:
    return len(words) > 4 and words[0].upper() in ("THEN", "ELSE", "AND") and words[3].upper() == "SETTING"


def _is_sealed(site: Site, layout: Layout) -> bool:
    return not site.is_outfall and not site.is_storage and StorageProfile(site, layout).surcharge > 0


def _ponds_in_its_conduits(site: Site, layout: Layout) -> bool:
    if site.is_outfall or not layout.options.ponding:
        return False
    profile = StorageProfile(site, layout)
    return 0 < profile.ponded_area < profile.drowned_area()


def _note(layout: Layout, things: list[Route] | list[Site], text: str) -> None:
    if things:
        names = ", ".join(thing.name for thing in things[:_MOST_NAMED])
        more = f" and {len(things) - _MOST_NAMED:,} more" if len(things) > _MOST_NAMED else ""
        layout.file.note(things[0].line, f"at {names}{more}, {text}")
