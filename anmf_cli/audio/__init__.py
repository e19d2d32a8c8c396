"""Decoding and encoding in blocks, and the STFT. Nothing here knows of NMF."""
