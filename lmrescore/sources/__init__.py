"""Knowledge sources, each of which gives a word hypothesis one log factor."""
