"""Pitch and energy tracks of one side, and the windows taken from them."""
