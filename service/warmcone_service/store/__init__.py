"""Problems and their warm state in Redis, which is the truth: a process holds only copies."""
