"""Monte Carlo, reliability and calibration. An analysis knows no soil."""
