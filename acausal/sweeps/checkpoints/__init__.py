"""The file from which a sweep resumes."""
