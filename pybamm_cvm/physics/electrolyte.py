"""The voltage lost to the salt's gradient, in a linear electrolyte."""

# The three layers fix how the second mode stands to the first. These are Chen2020's.
SECOND_SHARE = 0.0193  # of the resistance; the first mode has the rest
SECOND_SPEED = 6.49  # times the first mode's
