"""spark-submit jobs/rank.py INPUT --itemsets FILE --output DIR [any option of maxent-itemsets rank]"""

import sys

from maxent_core.cli import main

if __name__ == "__main__":
    sys.exit(main(["rank", *sys.argv[1:]], engine="spark"))
