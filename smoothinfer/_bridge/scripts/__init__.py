"""Write R scripts that reproduce our results."""
