"""The files that anmf owns: models, features and configs. Versioned and validated."""
