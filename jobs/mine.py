"""spark-submit jobs/mine.py INPUT --output DIR [any option of maxent-itemsets mine]"""

import sys

from maxent_core.cli import main

if __name__ == "__main__":
    sys.exit(main(["mine", *sys.argv[1:]], engine="spark"))
