"""What can mislead, with a file for each kind of trouble."""
