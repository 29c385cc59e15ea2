"""The moment inequalities, on arrays: cubes, sums over draws, and each method's statistic."""
