"""What every step is made of: Step, Job, Work, Settings and the products."""
