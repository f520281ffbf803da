import sys

from mse.cli.main import main

sys.exit(main())
