"""One module for each method of fitting, and the numerical parts that they share."""
