"""How long has it left?"""
