"""What the models and their results share."""
