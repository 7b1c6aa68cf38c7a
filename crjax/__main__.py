"""`python -m crjax`."""

import sys

from crjax.cli.main import main

sys.exit(main())
