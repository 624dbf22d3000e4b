"""What several dispatchers share: batch timing, cost weights, the matrix of insertion costs, and the HiGHS solver."""
