"""What all docked widgets share: the frame, background jobs, messages and dialogs."""
