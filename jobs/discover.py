"""spark-submit jobs/discover.py INPUT [any option of maxent-itemsets discover]"""

import sys

from maxent_core.cli import main

if __name__ == "__main__":
    sys.exit(main(["discover", *sys.argv[1:]], engine="spark"))
