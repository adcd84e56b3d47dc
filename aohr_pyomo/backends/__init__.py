"""HiGHS, Ipopt and dynamic programming."""
