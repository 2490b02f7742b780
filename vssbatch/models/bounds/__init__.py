"""Lower bounds on excess time under any passive regulation, and under any reservation policy (Kaspi et al. 2014)."""
