"""Saved walkthroughs. docs/saving.md describes the file, which every later release must open."""
