"""The model, the filter and the limits as C99 for a microcontroller."""
