"""What a long computation needs around it: workers, waiting, stopping and progress."""
