"""Direct transcription, by collocation or by multiple shooting."""
