"""Which inputs drive a result: Sobol indices, Shapley effects and Morris screening."""
