"""From a site's files to its clean tables."""

from bearingwatch.pipelines.ingest.in_memory import Ingested, ingest_in_memory

__all__ = ["Ingested", "ingest_in_memory"]
