import sys

from pmt.cli import main

sys.exit(main())
