"""Run folders and what lies in them: checkpoints, records, restart files, the log, the status, and their versions."""
