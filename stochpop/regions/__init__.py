"""What is peculiar to the regions of a whole: their rates, moves, deviations and draws."""
