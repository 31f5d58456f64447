"""The papers' experiments, repeated with the product's own families. Each module's `STUDY` is one of them."""

NAMES = ("temperature", "fatigue", "state-index", "crack-growth", "weibull-network")
