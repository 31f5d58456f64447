"""Find how each of a site's tables is written, to show it to the user."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress

from bearingwatch.errors import InputError
from bearingwatch.readers.dialects import Dialect
from bearingwatch.readers.events import wanted_events
from bearingwatch.readers.formats import read_pieces
from bearingwatch.readers.locating import find_sources
from bearingwatch.readers.samples import wanted_samples
from bearingwatch.readers.scada import wanted_signals
from bearingwatch.readers.vibration import wanted_features
from bearingwatch.site.schema import Site

#: Of a table with more files, this many are looked at, from its first to its last.
MOST_FILES = 20


def find_dialects(site: Site) -> Iterator[tuple[str, Dialect, str, int]]:
    """Yield each table's name, with each of its dialects, the first file that has it, and the number that do."""
    tables = [
        *([("scada", wanted_signals(site.scada))] if site.scada else []),
        *([("vibration", wanted_features(site.vibration))] if site.vibration else []),
        *(("events", wanted_events(spec)) for spec in site.events),
        *([("grease", wanted_samples(site.grease, "grease"))] if site.grease else []),
        *(("indicators", wanted_samples(spec, "indicators")) for spec in site.indicators),
    ]
    for name, wanted in tables:
        sources = find_sources(site, wanted.table) if wanted.table and wanted.table.files else []
        places = {round(step * (len(sources) - 1) / (MOST_FILES - 1)) for step in range(MOST_FILES) if sources}
        examples: dict[Dialect, str] = {}
        files: Counter[Dialect] = Counter()
        for source in (sources[place] for place in sorted(places)):
            with suppress(InputError), closing(read_pieces(source, wanted)) as pieces:
                files[dialect := next(pieces).dialect] += 1
                examples.setdefault(dialect, source.name)
        yield from ((name, dialect, example, files[dialect]) for dialect, example in examples.items())
