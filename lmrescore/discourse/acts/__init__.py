"""Dialog acts, after Stolcke et al. (2000): taggers, and the knowledge source of kind `acts`."""

from lmrescore.discourse.acts.source import Acts

SOURCE = Acts
