# edgeR and DESeq2 with their default settings. `counts` has a row for each sample.

edgeR <- function(counts, design) {
  y <- edgeR::calcNormFactors(edgeR::DGEList(t(counts)))
  y <- edgeR::estimateDisp(y, design$matrix)
  found <- edgeR::glmQLFTest(edgeR::glmQLFit(y, design$matrix), coef = design$tested)$table
  list(p = found$PValue, estimate = if (length(design$tested) == 1) found$logFC)
}

DESeq2 <- function(counts, design) {
  counts <- round(t(counts))
  storage.mode(counts) <- "integer"
  full <- design$matrix
  colnames(full) <- c("Intercept", paste0("term", seq_len(ncol(full) - 1)))
  # DESeq2 judges outliers more leniently in two plain groups, which it recognises only in a formula.
  two_groups <- ncol(full) == 2 && all(full[, 2] == design$group)
  samples <- data.frame(group = factor(design$group))
  data <- suppressMessages(DESeq2::DESeqDataSetFromMatrix(counts, samples, if (two_groups) ~group else full))
  # Independent filtering changes only the adjusted values, which are not used.
  results <- function(...) {
    DESeq2::results(suppressMessages(DESeq2::DESeq(data, quiet = TRUE, ...)), independentFiltering = FALSE)
  }
  if (length(design$tested) > 1) {
    return(list(p = results(test = "LRT", reduced = full[, -design$tested, drop = FALSE])$pvalue))
  }
  found <- results()
  list(p = found$pvalue, estimate = found$log2FoldChange, se = found$lfcSE)
}
