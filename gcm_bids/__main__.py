import sys

from gcm_bids.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
