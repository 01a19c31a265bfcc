# edgeR and DESeq2 as their manuals run them:  Rscript r_tests.R COUNTS SHEET FORMULA OUTPUT
# The formula's last term is tested. Both get the genes that filterByExpr keeps.
suppressMessages({library(edgeR); library(DESeq2)})
given <- commandArgs(TRUE)
sheet <- read.csv(given[2], stringsAsFactors = TRUE)
counts <- as.matrix(read.csv(given[1], row.names = 1, check.names = FALSE))[, as.character(sheet$sample)]
model <- as.formula(given[3])
design <- model.matrix(model, sheet)
last <- which(attr(design, "assign") == max(attr(design, "assign")))

y <- DGEList(counts, group = sheet$group)
y <- y[filterByExpr(y), , keep.lib.sizes = FALSE]
y <- estimateDisp(calcNormFactors(y), design)
ql <- glmQLFTest(glmQLFit(y, design), coef = last)$table

dds <- DESeqDataSetFromMatrix(y$counts, sheet, model)
if (length(last) == 1) {
  wald <- results(DESeq(dds, quiet = TRUE))
  found <- data.frame(
    edgeR.p = ql$PValue, edgeR.difference = ql$logFC,
    DESeq2.p = wald$pvalue, DESeq2.difference = wald$log2FoldChange, DESeq2.se = wald$lfcSE
  )
  found[is.na(wald$pvalue), c("DESeq2.difference", "DESeq2.se")] <- NA
} else {
  reduced <- reformulate(c("1", head(labels(terms(model)), -1)))
  ratio <- results(DESeq(dds, test = "LRT", reduced = reduced, quiet = TRUE))
  found <- data.frame(edgeR.p = ql$PValue, DESeq2.p = ratio$pvalue)
}
write.csv(`rownames<-`(found, rownames(y)), given[4])
