"""Files of plain samples: WAV, W64, AIFF, CAF, AU and NIST.

Libraries believe the lengths in their headers, cannot write them to a pipe, and drop the chunks
that they do not know. Here all that is around the samples is kept as it is.
"""
