"""How much of the main bearing's life is used?"""

from bearingwatch.pipelines.fatigue.main_bearings import services_with_champion

__all__ = ["services_with_champion"]
