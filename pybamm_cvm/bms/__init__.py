"""What a BMS runs: the Kalman filter for the SoC and the capacity, and the power limits."""
