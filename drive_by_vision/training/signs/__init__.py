"""Signs learned with no labels: behaviours give weak labels, and Apriori finds what causes them."""
