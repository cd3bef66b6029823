"""What a unit of stock is worth later: prices from a linear program, then dynamic programs."""
