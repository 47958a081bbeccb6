"""What every docked widget stands on: its frame, background jobs, messages and dialogs."""
