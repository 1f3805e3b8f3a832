"""Neural LMs as sources. A module named for a kind imports torch only when that source is used."""
