"""Knowledge sources that draw on the discourse: what was said earlier, by whom, and to what end."""
