"""`python -m meshfree` is the `meshfree` command."""

import sys

from meshfree.cli import main

sys.exit(main())
