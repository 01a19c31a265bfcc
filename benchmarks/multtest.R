# Prints the seconds that multtest's step-down maxT takes: 20,000 genes, 15 against 15, 999 permutations.
# An argument gives another number of genes.
suppressMessages(library(multtest))
set.seed(1)
genes <- as.integer(c(commandArgs(TRUE), 20000)[1])
x <- matrix(rnorm(genes * 30), genes)
once <- function() system.time(capture.output(mt.maxT(x, rep(0:1, each = 15), test = "t.equalvar", B = 1000)))[["elapsed"]]
cat(min(once(), once()), "\n")
