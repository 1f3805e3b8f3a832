"""The commands that try out and describe the installation."""
