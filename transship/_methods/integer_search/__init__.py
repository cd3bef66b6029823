"""The search for the integer decisions: which sites, lots and vehicles to use."""
