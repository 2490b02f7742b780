"""Rebalancing during the day (Regue 2015, sections 2.3.3 to 2.4), closed-loop in the simulator."""
