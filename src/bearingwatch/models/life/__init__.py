"""How long has this bearing left?"""
