"""Denoising as one stream of blocks: read, STFT, gain, inverse STFT, write."""
