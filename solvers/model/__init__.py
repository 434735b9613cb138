"""What is asked and what is answered: the problem, its limits, the solution, and the check of a plan."""
