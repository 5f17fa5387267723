"""`python -m tapestry` is the `tapestry` command."""

import sys

from tapestry.cli import main

sys.exit(main())
