"""Carrying metadata over byte for byte, between files of one format.

FFmpeg drops the tags that it has no name for, and joins those that repeat. The tag libraries that
keep them are under the GPL, or cannot write.
"""
