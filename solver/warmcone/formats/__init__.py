"""Problems as files and as request bodies: a module for each format."""
