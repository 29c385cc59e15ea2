"""Seeds, bootstrap draws and parallel work, for every estimator."""
