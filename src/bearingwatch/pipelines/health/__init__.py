"""Is it departing from normal?"""
