"""From the monitor's evidence to causes, words, lives and plans. Nothing here decides a status."""
