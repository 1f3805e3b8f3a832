"""A rescoring run goes from files to files, in stages that workers share and that can be resumed."""
