"""How much of the main bearing's life is used?"""
