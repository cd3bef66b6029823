"""How engines are put to work: refinement, pricing, integer search and decomposition."""
