"""The features that come with lmrescore. Every module here is imported, and registers its own."""
