# Rscript designs_against_r.R MATRIX SHEET OTHERS TESTED OUTPUT; the sheet's groups sort with the control first.
arguments <- commandArgs(TRUE)
here <- dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE)))
source(file.path(here, "..", "tests", "fixtures", "r_designs", "reference.R"))
sheet <- read.csv(arguments[2])
y <- as.matrix(read.csv(arguments[1], row.names = NULL)[, sheet$sample])
table <- reference(y, sheet, arguments[3], arguments[4])
write.csv(format(table, digits = 17), arguments[5], quote = FALSE, row.names = FALSE)
