"""Is this bearing departing from normal?"""
