"""Running the graphs: a checked cache, worker processes, and the publishing of results."""
