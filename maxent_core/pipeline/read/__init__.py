"""Step 1 of a run: from the input to encoded baskets, and to the itemsets that a user hands in."""
