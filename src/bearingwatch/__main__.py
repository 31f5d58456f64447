"""``python -m bearingwatch``."""

from bearingwatch.commands import main

main(prog_name="bearingwatch")
