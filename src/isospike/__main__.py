import sys

from isospike._cli import main

sys.exit(main())
