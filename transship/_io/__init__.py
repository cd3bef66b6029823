"""Problems and plans to and from other forms: files, graphs and coordinates."""
