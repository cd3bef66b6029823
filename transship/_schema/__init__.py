"""What the columns of the users' tables are called, what they mean and what they may hold."""
