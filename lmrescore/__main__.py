import sys

from lmrescore.cli.main import main

sys.exit(main())
