# For calibration.py: replaces each file of counts by every gene's mean and edgeR's shrunken dispersion.
suppressMessages(library(edgeR))
for (file in commandArgs(trailingOnly = TRUE)) {
  y <- calcNormFactors(DGEList(as.matrix(read.table(file))))
  y <- estimateDisp(y, matrix(1, ncol(y)))
  means <- rowMeans(cpm(y)) * mean(y$samples$lib.size) / 1e6
  write.table(cbind(means, y$tagwise.dispersion), file, row.names = FALSE, col.names = FALSE)
}
