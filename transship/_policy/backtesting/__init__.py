"""Replay recorded sales against policies, and against hindsight."""
