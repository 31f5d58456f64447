"""The Python API. `bearingwatch` offers its names, and imports each module when it is first used."""
