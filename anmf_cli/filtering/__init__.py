"""From a stream of blocks and a model to a stream of parts."""
