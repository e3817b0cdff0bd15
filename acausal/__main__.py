import sys

from acausal.cli.main import main

sys.exit(main())
