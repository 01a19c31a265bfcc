# Rscript counts_whole.R COUNTS.csv: the seconds of a voom analysis and of DESeq2, for two equal groups.
suppressMessages({library(edgeR); library(DESeq2)})
counts <- as.matrix(read.csv(commandArgs(TRUE)[1]))
group <- factor(rep(0:1, each = ncol(counts) / 2))
design <- model.matrix(~group)
filtered <- function() calcNormFactors(DGEList(counts[filterByExpr(counts, group = group), ]))
voom_seconds <- min(replicate(3, system.time(eBayes(lmFit(voom(filtered(), design), design)))[["elapsed"]]))
data <- DESeqDataSetFromMatrix(filtered()$counts, data.frame(group), design)
deseq_seconds <- system.time(
  results(DESeq(data, minReplicatesForReplace = Inf, quiet = TRUE), cooksCutoff = FALSE, independentFiltering = FALSE)
)[["elapsed"]]
cat(voom_seconds, deseq_seconds)
