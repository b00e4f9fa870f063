"""What leaves this package: C code, an FMU, BPX and a state space."""
