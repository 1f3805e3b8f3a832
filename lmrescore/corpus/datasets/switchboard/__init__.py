"""Switchboard's word-aligned transcripts from ISIP, and its labels from SwDA."""
