"""One state for each electrode, from −1 after lithiation to +1 after delithiation."""

# The positive's state at the start of a record, against the SoC; the negative's is the
# opposite. Only a charge fills a cell and only a discharge empties it. Between, either may have.
START_SOCS = (0.1, 0.2, 0.85, 0.95)
START_STATES = (-1.0, 0.0, 0.0, 1.0)
