"""Checkpoints: the files from which a sweep resumes, also after an upgrade."""
