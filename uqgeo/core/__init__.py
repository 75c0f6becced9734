"""The model contract, distributions, inputs, units, verdicts and errors."""
