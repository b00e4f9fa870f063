"""The equivalent circuit that a BMS engineer would fit in place of our model."""
