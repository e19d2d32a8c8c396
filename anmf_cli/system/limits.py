"""What is refused before any memory is spent on it. docs/formats.md lists these."""

MIN_SAMPLE_RATE = 1_000
MAX_SAMPLE_RATE = 384_000
MAX_CHANNELS = 64
MAX_CONFIG_BYTES = 2**20
MAX_MODEL_BYTES = 2**28
MAX_FEATURES_BYTES = 2**36
MAX_ARRAY_BYTES = 2**31
