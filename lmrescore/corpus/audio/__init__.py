"""Each side's audio is found, described and decoded here."""
