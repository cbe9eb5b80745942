# The whole of Kosarak (990,002 baskets). A threshold of 500 gives millions of itemsets.
input: kosarak.dat.gz
output: out/kosarak
width_threshold: 2000
