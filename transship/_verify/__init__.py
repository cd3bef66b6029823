"""Check a plan twice: a certificate against its network, and a replay against the tables."""
