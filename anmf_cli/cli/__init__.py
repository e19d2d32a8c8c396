"""The `anmf` command: parse, call one library function, report."""
