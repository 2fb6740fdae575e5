import sys

from ashda.cli import main

sys.exit(main())
