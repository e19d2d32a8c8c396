"""What every layer needs of the machine: errors, progress, files, cores and signals."""
