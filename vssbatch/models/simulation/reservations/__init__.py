"""What parking reservations and waiting add to the simulator."""
