# Rscript designs_against_r.R MATRIX SHEET OTHERS TESTED OUTPUT KIND; the sheet's groups sort with the control first.
# KIND is logs or counts. The sheet's column "unit", if it has one, merges samples.
arguments <- commandArgs(TRUE)
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "..", "tests", "fixtures", "r_designs", "reference.R"))
sheet <- read.csv(arguments[2])
y <- as.matrix(read.csv(arguments[1], row.names = NULL)[, sheet$sample])
counts <- arguments[6] == "counts"
if ("unit" %in% names(sheet)) invisible(list2env(merged(y, sheet, "unit", counts), globalenv()))
table <- if (counts) {
  reference_of_counts(y, sheet, arguments[3], arguments[4], sheet$cell)
} else {
  reference(y, sheet, arguments[3], arguments[4])
}
write.csv(format(table, digits = 17), arguments[5], quote = FALSE, row.names = FALSE)
