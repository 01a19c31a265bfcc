# The R calls that define the count procedures. counts_against_r.py runs
#   Rscript counts_against_r.R COUNTS SHEET FORMULA OUTPUT
suppressMessages({library(limma); library(edgeR); library(DESeq2)})

# The formula's last term is the tested one. Gives one row for each kept gene, and the library sizes.
analyse <- function(counts, sheet, formula) {
  X <- model.matrix(formula, sheet)
  tested <- which(attr(X, "assign") == max(attr(X, "assign")))
  one <- length(tested) == 1
  # The filter's groups are those of the tested term: an interaction's cells, and none for a slope.
  term <- sheet[strsplit(tail(labels(terms(formula)), 1), ":")[[1]]]
  kept <- if (is.numeric(term[[1]])) filterByExpr(counts, X) else filterByExpr(counts, group = interaction(term))
  y <- calcNormFactors(DGEList(counts[kept, ]))
  table <- function(fit) topTable(fit, tested, Inf, sort.by = "none")
  trend <- table(eBayes(lmFit(cpm(y, log = TRUE, prior.count = 2), X), trend = TRUE))
  weighted <- table(eBayes(lmFit(voom(y, X), X)))

  d <- suppressMessages(DESeqDataSetFromMatrix(round(y$counts), sheet, formula))
  fit <- function(...) DESeq(d, ..., minReplicatesForReplace = Inf, quiet = TRUE)
  d <- if (one) fit() else fit("LRT", full = X, reduced = X[, -tested, drop = FALSE])
  nb <- results(d, cooksCutoff = FALSE, independentFiltering = FALSE)
  difference <- function(coefficients) {
    if (one) coefficients[, 1] else apply(cbind(0, coefficients), 1, function(row) diff(range(row)))
  }
  genes <- data.frame(
    gene = rownames(y), Trend = trend$P.Value, Voom = weighted$P.Value,
    Voom.difference = difference(as.matrix(weighted[seq_along(tested)])),
    NB = nb$pvalue, NB.difference = difference(coef(d)[, tested, drop = FALSE])
  )
  list(genes = genes, sizes = y$samples$lib.size * y$samples$norm.factors, fit = d)
}

if (sys.nframe() == 0) {
  arguments <- commandArgs(TRUE)
  counts <- as.matrix(read.csv(arguments[1], row.names = 1))
  result <- analyse(counts, read.csv(arguments[2], stringsAsFactors = TRUE), as.formula(arguments[3]))
  d <- result$fit
  trend <- dispersionFunction(d)
  write.csv(cbind(
    result$genes, own_dispersion = mcols(d)$dispGeneEst, trend_dispersion = mcols(d)$dispFit,
    dispersion = dispersions(d), prior_variance = attr(trend, "dispPriorVar"), trend = attr(trend, "fitType"),
    converged = if (is.null(mcols(d)$betaConv)) mcols(d)$fullBetaConv else mcols(d)$betaConv
  ), arguments[4], row.names = FALSE)
  cat(format(result$sizes, digits = 17), sep = "\n", file = paste0(arguments[4], ".sizes"))
}
