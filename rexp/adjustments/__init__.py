"""What is done to values before they are compared: propensity, winsorizing and shocks."""
