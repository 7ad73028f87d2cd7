"""What a run's folder keeps: plans and results."""
