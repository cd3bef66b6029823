"""The wider model's tables, checked and expanded into one network with limits and a stage."""
