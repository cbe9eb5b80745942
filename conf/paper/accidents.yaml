# The whole of Accidents (340,183 baskets), at the paper's threshold of 1% of the baskets.
input: accidents.dat.gz
output: out/accidents
width_threshold: 3400
