# A literal simulation of read counts. Prints each replicate's power and share of false discoveries as CSV.
# Arguments: replicates, genes, differential genes, n, depth, median BCV, and the correlation in a pair or NA.
suppressMessages({library(edgeR); library(DESeq2)})
given <- suppressWarnings(as.numeric(commandArgs(TRUE)))
replicates <- given[1]; genes <- given[2]; changed <- given[3]; n <- given[4]
depth <- given[5]; bcv <- given[6]; rho <- given[7]
sheet <- data.frame(group = factor(rep(0:1, each = n)), pair = factor(rep(1:n, 2)))
X <- model.matrix(if (is.na(rho)) ~ group else ~ pair + group, sheet)

draw <- function() {
  abundance <- rlnorm(genes, 0, 2)
  depths <- depth * rlnorm(2 * n, -log(1 + 0.2^2) / 2, sqrt(log(1 + 0.2^2)))
  dispersion <- rlnorm(genes, log(bcv), 0.4)^2
  effect <- c(sample(c(-1, 1), changed, replace = TRUE), rep(0, genes - changed))
  mu <- outer(abundance / sum(abundance), depths) * 2^outer(effect, sheet$group == 1)
  if (!is.na(rho)) {
    between <- rho * log(1 + dispersion)
    mu <- mu * matrix(rlnorm(genes * n, -between / 2, sqrt(between)), genes)[, sheet$pair]
    dispersion <- (1 + dispersion)^(1 - rho) - 1
  }
  matrix(rnbinom(length(mu), mu = mu, size = 1 / dispersion), genes)
}

set.seed(2005)
cat("procedure,power,fdr\n")
for (replicate in 1:replicates) {
  counts <- draw()
  keep <- filterByExpr(counts, group = sheet$group)
  y <- calcNormFactors(DGEList(counts[keep, ]))
  d <- suppressMessages(DESeq(DESeqDataSetFromMatrix(y$counts, sheet, X), minReplicatesForReplace = Inf))
  p <- list(
    Voom = eBayes(lmFit(voom(y, X), X))$p.value[, ncol(X)],
    Trend = eBayes(lmFit(cpm(y, log = TRUE, prior.count = 2), X), trend = TRUE)$p.value[, ncol(X)],
    NB = results(d, cooksCutoff = FALSE, independentFiltering = FALSE)$pvalue
  )
  for (test in names(p)) {
    found <- which(keep)[which(p.adjust(p[[test]], "BH") <= 0.05)]
    cat(test, "-BH,", sum(found <= changed) / changed, ",", sum(found > changed) / max(length(found), 1), "\n", sep = "")
  }
}
