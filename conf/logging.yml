# The run shows its own progress and errors, so Kedro's account of each node is left out.
version: 1
disable_existing_loggers: false
handlers:
  console: {class: logging.StreamHandler, stream: ext://sys.stderr, level: WARNING}
loggers:
  kedro: {level: CRITICAL}
root: {level: WARNING, handlers: [console]}
