"""Each module here holds a group of arguments that several commands share."""
