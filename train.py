"""History -> predictors -> policy -> benchmark -> report. The same as `oltsp train`."""

import sys

from oltsp_lab.cli.app import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
