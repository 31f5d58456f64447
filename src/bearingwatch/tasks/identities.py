"""Which models a site has."""

from bearingwatch.site.schema import Site
from bearingwatch.tasks.base import Identity
from bearingwatch.tasks.bearing_data import identify
from bearingwatch.tasks.fatigue import identify_fatigue
from bearingwatch.tasks.life import identify_life


def identities(site: Site, bearings: list[str]) -> list[Identity]:
    """Return those of a site whose SCADA has these bearings' temperatures."""
    found = [identify(site, kind, bearing) for kind in ("thermal", "health") for bearing in bearings]
    if site.vibration:
        found.append(identify_life(site))
    if main := site.main_bearings(bearings):
        found.append(identify_fatigue(site, main))
    return found
