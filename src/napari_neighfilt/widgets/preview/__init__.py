"""The live preview: what is in view, filtered in the background, in a temporary layer."""
