"""What should this bearing's temperature be?"""
